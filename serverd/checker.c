#include "serverd/checker.h"

#include "common/base/log.h"
#include "common/base/units.h"
#include "serverd/blocks.h"
#include "serverd/server.h"
#include "serverd/shelf.h"
#include "serverd/versions.h"

static bool find_damage(struct server *server, const struct manifest *manifest, struct range range,
                        struct rangeset *damaged, struct error *error)
{
    AUTO(block_reader_close) struct block_reader reader = block_reader_open(server->store);
    AUTO_FREE uint8_t *buffer = memory_resize(NULL, manifest->block_size, 1);
    MANIFEST_EACH_BLOCK(block, manifest, range) {
        bool readable = block_reader_read(&reader, manifest, block.range, buffer, error);
        if ((!readable && error->status != STATUS_CORRUPT) || !halt_check(&server->halt, error))
            return false;
        if (!readable ||
            !digest_matches(&manifest->hashes.items[block.index], buffer, range_size(block.range)))
            rangeset_add(damaged, block.range);
    }
    return true;
}

static bool check(struct server *server, const struct digest *key, struct range range,
                  struct error *error)
{
    AUTO_VERSION *version = shelf_take(server->store, key, error);
    AUTO_RANGESET damaged = {0};
    if (!version || !find_damage(server, version->manifest, range, &damaged, error))
        return false;
    if (rangeset_is_empty(&damaged))
        return true;
    log_error("%s of %s@%s are damaged, and no longer offered",
              units_size(rangeset_bytes(&damaged)).text, version->record.name,
              digest_short(&version->record.id).text);
    if (!versions_mark_damaged(server->store, key, version->manifest, &damaged, error))
        return false;
    registrar_notify(server->registrar, key);
    return true;
}

bool checker_on_suspect(struct request *request, struct error *error)
{
    const Sheaf__Suspect *suspect = request->message;
    struct digest key;
    if (!digest_from_wire(suspect->version, &key, error))
        return false;
    /* Our trouble with one version is no reason to hang up on a co-allocator. */
    if (!check(request->context, &key, RANGE(suspect->begin, suspect->end), error))
        log_warning("cannot check suspect blocks: %s", error->text);
    return true;
}
