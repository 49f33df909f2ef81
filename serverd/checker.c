#include "serverd/checker.h"

#include "common/base/log.h"
#include "common/base/units.h"
#include "serverd/blocks.h"
#include "serverd/custody.h"
#include "serverd/exports.h"
#include "serverd/in_place.h"
#include "serverd/upkeep/damage.h"

/* Books a block that has been looked at. Fails if the failure to read it is one that may pass. */
static bool account(struct inspection *inspection, uint64_t bytes, bool readable, bool sound,
                    struct error *error)
{
    if (!readable && error->status != STATUS_CORRUPT)
        return false;
    if (inspection->progress)
        inspection->progress->done_bytes += bytes;
    inspection->damaged_bytes += sound ? 0 : bytes;
    inspection->server->tallies.checked_bytes += bytes;
    inspection->server->tallies.bad_blocks += !sound;
    return inspection->throttle
               ? throttle_pass(inspection->throttle, bytes, inspection->halt, error)
               : halt_check(inspection->halt, error);
}

/* Frees the list. */
static bool check_stored(struct inspection *inspection, struct stored_list *blocks,
                         struct error *error)
{
    struct store *store = inspection->server->store;
    AUTO(block_reader_close) struct block_reader reader = block_reader_open(store);
    ARRAY(uint8_t) buffer = {0};
    size_t changed = 0;
    bool ok = true;
    for (size_t i = 0; ok && i < blocks->count; i++) {
        struct stored_block block = blocks->items[i];
        size_t size = range_size(block.extent.range);
        ARRAY_RESERVE(buffer, size);
        bool readable = block_reader_read_extent(&reader, &block.extent, buffer.items, error);
        bool sound = readable && digest_matches(&block.hash, buffer.items, size);
        ok = account(inspection, size, readable, sound, error);
        if (ok && sound == block.damaged) {
            block.damaged = !sound;
            blocks->items[changed++] = block;
        }
    }
    blocks->count = changed;
    if (changed > 0) {
        ok = blocks_mark(store, blocks, error) && ok;
        inspection->has_news = true;
    }
    free(buffer.items);
    free(blocks->items);
    return ok;
}

bool checker_check_pack(struct inspection *inspection, uint64_t pack, struct error *error)
{
    struct stored_list blocks = {0};
    return blocks_list_pack(inspection->server->store, pack, &blocks, error) &&
           check_stored(inspection, &blocks, error);
}

static bool check_files(struct inspection *inspection, const struct version *version,
                        struct range range, struct error *error)
{
    struct server *server = inspection->server;
    const struct manifest *manifest = version->manifest;
    AUTO(file_reader_close) struct file_reader reader = file_reader_open(version);
    AUTO_FREE uint8_t *buffer = memory_resize(NULL, manifest->block_size, 1);
    AUTO_RANGESET damaged = {0};
    struct range seen = RANGE(UINT64_MAX, 0);
    bool exported = exports_check(server->exports, version->root, error);
    MANIFEST_EACH_BLOCK(block, manifest, range) {
        size_t size = range_size(block.range);
        bool readable = exported && file_reader_read(&reader, block.range, buffer, error);
        bool sound = readable && digest_matches(&manifest->hashes.items[block.index], buffer, size);
        if (!account(inspection, size, readable || !exported, sound, error))
            return false;
        if (!sound)
            rangeset_add(&damaged, block.range);
        seen = RANGE(MIN(seen.begin, block.range.begin), block.range.end);
    }
    return damage_record(server, &version->key, seen, &damaged, error);
}

bool checker_check_range(struct inspection *inspection, const struct digest *key,
                         struct range range, struct error *error)
{
    struct store *store = inspection->server->store;
    AUTO_VERSION *version = shelf_take(store, key, error);
    if (!version)
        return error->status == STATUS_NOT_FOUND;
    if (version->root)
        return check_files(inspection, version, range, error);
    struct stored_list blocks = {0};
    return blocks_list_range(store, version->manifest, range, &blocks, error) &&
           check_stored(inspection, &blocks, error);
}

struct everything {
    struct inspection *inspection;
    struct key_list in_place;
    ARRAY(uint64_t) packs;
};

static bool check_one(void *context, size_t index, struct error *error)
{
    const struct everything *all = context;
    return index < all->in_place.count
               ? checker_check_range(all->inspection, &all->in_place.items[index], RANGE_ALL, error)
               : checker_check_pack(all->inspection, all->packs.items[index - all->in_place.count],
                                    error);
}

bool checker_check_all(struct inspection *inspection, struct error *error)
{
    struct store *store = inspection->server->store;
    struct everything all = {inspection};
    database_begin(store->reader);
    inspection->progress->total_bytes =
        store->used_bytes +
        DATABASE_RUN(store->reader, "SELECT sum(bytes) FROM versions WHERE root IS NOT NULL");
    for (uint64_t pack = 0; (pack = blocks_next_pack(store->reader, pack));)
        ARRAY_PUSH(all.packs, pack);
    bool ok = database_end(store->reader, error) &&
              versions_list(store, VERSIONS_IN_PLACE, &all.in_place, error) &&
              thread_spread(all.in_place.count + all.packs.count, thread_core_count(), check_one,
                            &all, error);
    free(all.in_place.items);
    free(all.packs.items);
    return ok;
}

void checker_conclude(struct inspection *inspection)
{
    if (inspection->has_news)
        inspection->server->store->marks_changed = true;
    if (inspection->damaged_bytes > 0)
        inspection->server->survey_wanted = true;
}

void checker_check_suspect(struct server *server, const struct digest *key, struct range range)
{
    struct inspection inspection = {server, &server->halt};
    struct error error;
    if (!checker_check_range(&inspection, key, range, &error))
        log_warning("cannot check suspect blocks: %s", error.text);
    checker_conclude(&inspection);
}

bool checker_on_suspect(struct request *request, struct error *error)
{
    const Sheaf__Suspect *suspect = request->message;
    struct range range = range_head(RANGE(suspect->begin, suspect->end), BLOCK_SIZE_MOST);
    struct digest key;
    if (!digest_from_wire(suspect->version, &key, error))
        return false;
    /* Our trouble with one version is no reason to hang up on a co-allocator. */
    checker_check_suspect(request->context, &key, range);
    return true;
}
