#include "serverd/upkeep/damage.h"

#include "common/base/log.h"
#include "common/base/units.h"
#include "serverd/blocks.h"
#include "serverd/custody.h"
#include "serverd/shelf.h"

bool damage_record(struct server *server, const struct digest *key, struct range within,
                   const struct rangeset *damaged, struct error *error)
{
    AUTO_HELD held = {0};
    if (!versions_read(server->store, key, &held, error))
        return error->status == STATUS_NOT_FOUND;
    AUTO_RANGESET before = rangeset_slice(&held.holding.damaged, within);
    if (rangeset_equal(&before, damaged))
        return true;
    if (!custody_set_damage(server->store, key, within, damaged, error))
        return error->status == STATUS_NOT_FOUND;
    registrar_notify(server->registrar, key);

    /* Readers report a changed file block by block, and only the first is worth a line. */
    struct digest_text id = digest_short(&held.record.id);
    if (rangeset_bytes(damaged) < rangeset_bytes(&before))
        log_info("%s of %s@%s are sound again",
                 units_size(rangeset_bytes(&before) - rangeset_bytes(damaged)).text,
                 held.record.name, id.text);
    else if (rangeset_is_empty(&held.holding.damaged) || within.end == RANGE_ALL.end)
        log_error("%s of %s@%s are %s, and no longer offered",
                  units_size(rangeset_bytes(damaged)).text, held.record.name, id.text,
                  held.holding.in_place ? "not as they were added" : "damaged");
    return true;
}

static bool assess(struct server *server, const struct digest *key, const struct key_list *marked,
                   struct error *error)
{
    AUTO_HELD held = {0};
    AUTO_VERSION *version = shelf_take(server->store, key, error);
    if (!version || !versions_read(server->store, key, &held, error))
        return error->status == STATUS_NOT_FOUND;
    if (held.holding.in_place)
        return true;
    AUTO_RANGESET damaged = {0};
    ARRAY_EACH(run, held.holding.ranges.ranges) {
        MANIFEST_EACH_BLOCK(block, version->manifest, *run) {
            if (key_list_has(marked, &version->manifest->hashes.items[block.index]))
                rangeset_add(&damaged, block.range);
        }
    }
    return damage_record(server, key, RANGE_ALL, &damaged, error);
}

bool damage_assess(struct server *server, const struct digest *key, struct error *error)
{
    LOCK_SCOPE(&server->assessing);
    AUTO_KEYS marked = {0};
    return blocks_list_damaged(server->store, &marked, error) &&
           assess(server, key, &marked, error);
}

bool damage_assess_all(struct server *server, struct error *error)
{
    LOCK_SCOPE(&server->assessing);
    AUTO_KEYS marked = {0};
    AUTO_KEYS keys = {0};
    if (!blocks_list_damaged(server->store, &marked, error) ||
        !versions_list(server->store, marked.count ? VERSIONS_ALL : VERSIONS_DAMAGED, &keys, error))
        return false;
    bool ok = true;
    for (size_t i = 0; i < keys.count && halt_check(&server->halt, error); i++)
        ok &= assess(server, &keys.items[i], &marked, error);
    return ok;
}
