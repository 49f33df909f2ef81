#include "serverd/custody.h"

#include "common/base/clock.h"
#include "common/dataset/manifest_page.h"
#include "serverd/blocks.h"
#include "serverd/shelf.h"
#include "serverd/tombstones.h"

static void write_pages(struct database *database, const struct record *record,
                        const struct manifest *manifest)
{
    if (DATABASE_RUN(database, "SELECT 1 FROM pages WHERE manifest_hash = ? AND number = 0",
                     SQL_DIGEST(&record->manifest_hash)))
        return;
    for (uint64_t number = 0; number < manifest_page_count(record); number++) {
        AUTO_ARENA arena = {0};
        ProtobufCBinaryData page = manifest_page_encode(&arena, manifest, number);
        DATABASE_RUN(database, "INSERT INTO pages VALUES (?, ?, ?)",
                     SQL_DIGEST(&record->manifest_hash), SQL_NUMBER(number),
                     SQL_BLOB(page.data, page.len));
    }
}

/* Begins a transaction on a version that is held. */
static void begin(struct store *store, const struct digest *key, struct held *held)
{
    database_begin(store->writer);
    versions_select(store->writer, key, held);
}

/* Begins one on a version that may not be. Returns whether it is new, and so holds nothing. */
static bool begin_any(struct store *store, const struct record *record,
                      const struct manifest *manifest, struct held *held)
{
    struct digest key = record_key(record);
    database_begin(store->writer);
    bool is_new = DATABASE_CHANGE(
        store->writer,
        "INSERT OR IGNORE INTO versions (key, name, owner, id, stamp, bytes, manifest_hash,"
        " record, holding, pending_since) VALUES (?, ?, ?, ?, ?, ?, ?, ?, x'', ?)",
        SQL_DIGEST(&key), SQL_TEXT(record->name), SQL_TEXT(record->owner), SQL_DIGEST(&record->id),
        SQL_NUMBER(record->stamp), SQL_NUMBER(record->bytes), SQL_DIGEST(&record->manifest_hash),
        message_to_column(&held->arena, &record_to_wire(&held->arena, record)->base),
        SQL_NUMBER(clock_wall_us()));
    if (is_new) {
        write_pages(store->writer, record, manifest);
        tombstones_apply(store, record->name);
    }
    versions_select(store->writer, &key, held);
    if (record->revision > held->record.revision)
        held->record = *record;
    return is_new;
}

/* Writes the version back and ends the transaction. What is placed here is never merely cached. */
static bool end(struct store *store, struct held *held, struct error *error)
{
    struct arena *arena = &held->arena;
    struct holding *holding = &held->holding;
    AUTO_RANGESET share = placement_share(&held->record.placement, store->server);
    rangeset_remove_all(&holding->cached, &share);
    rangeset_intersect(&holding->cached, &holding->ranges);
    rangeset_intersect(&holding->damaged, &holding->ranges);
    holding->revision = held->record.revision;
    if (held->record.name)
        DATABASE_RUN(store->writer,
                     "UPDATE versions SET record = ?1, holding = ?2, cached_bytes = ?3,"
                     " cached_at = iif(?3, ifnull(cached_at, ?4), NULL), damaged = ?5,"
                     " pending_since = iif(?6, pending_since, NULL) WHERE key = ?7",
                     message_to_column(arena, &record_to_wire(arena, &held->record)->base),
                     message_to_column(arena, &holding_to_wire(arena, holding)->base),
                     SQL_NUMBER(rangeset_bytes(&holding->cached)), SQL_NUMBER(clock_wall_us()),
                     SQL_NUMBER(!rangeset_is_empty(&holding->damaged)),
                     SQL_NUMBER(holding->pending), SQL_DIGEST(&held->key));
    return database_end(store->writer, error);
}

static void refuse(struct store *store, const char *reason)
{
    struct error error;
    error_set(&error, STATUS_OTHER, "%s", reason);
    database_abort(store->writer, &error);
}

bool custody_prepare(struct store *store, const struct record *record,
                     const struct manifest *manifest, const struct rangeset *ranges,
                     struct error *error)
{
    AUTO_HELD held = {0};
    if (!begin_any(store, record, manifest, &held))
        refuse(store, "the server already holds this version");
    blocks_retain(store, manifest, ranges);
    rangeset_add_all(&held.holding.ranges, ranges);
    held.holding.pending = true;
    return end(store, &held, error);
}

bool custody_commit(struct store *store, const struct digest *key, struct error *error)
{
    AUTO_HELD held = {0};
    begin(store, key, &held);
    held.holding.pending = false;
    return end(store, &held, error);
}

bool custody_extend(struct store *store, const struct record *record,
                    const struct manifest *manifest, const struct rangeset *ranges, bool cached,
                    struct error *error)
{
    AUTO_HELD held = {0};
    begin_any(store, record, manifest, &held);
    AUTO_RANGESET added = rangeset_slice(ranges, RANGE_ALL);
    rangeset_remove_all(&added, &held.holding.ranges);
    blocks_retain(store, manifest, &added);
    rangeset_add_all(&held.holding.ranges, &added);
    if (cached)
        rangeset_add_all(&held.holding.cached, &added);
    else
        rangeset_remove_all(&held.holding.cached, ranges);
    held.holding.pending = false;
    return end(store, &held, error);
}

bool custody_hold_in_place(struct store *store, const struct record *record,
                           const struct manifest *manifest, const char *root, struct error *error)
{
    AUTO_HELD held = {0};
    if (!begin_any(store, record, manifest, &held) && !held.holding.in_place)
        refuse(store, "the server already stores this very data; 'sheaf replicate --to' makes "
                      "that a whole copy");
    holding_clear(&held.holding);
    rangeset_add(&held.holding.ranges, RANGE(0, record->bytes));
    held.holding.in_place = true;
    DATABASE_RUN(store->writer,
                 "UPDATE versions SET root = ?, scrubbed_bytes = bytes WHERE key = ?",
                 SQL_TEXT(root), SQL_DIGEST(&held.key));
    bool ok = end(store, &held, error);
    shelf_forget(store->shelf, &held.key);
    return ok;
}

bool custody_revise(struct store *store, const struct record *record, struct error *error)
{
    AUTO_HELD held = {0};
    struct digest key = record_key(record);
    begin(store, &key, &held);
    if (!placement_has_same_cuts(&held.record.placement, &record->placement))
        refuse(store, "a new placement must keep the fragments' cuts");
    if (record->revision > held.record.revision) {
        held.record.placement = record->placement;
        held.record.copies = placement_copies(&record->placement);
        held.record.cross_losses = record->cross_losses;
        held.record.metasum = record->metasum;
        held.record.revision = record->revision;
    }
    return end(store, &held, error);
}

bool custody_set_damage(struct store *store, const struct digest *key, struct range within,
                        const struct rangeset *damaged, struct error *error)
{
    AUTO_HELD held = {0};
    begin(store, key, &held);
    rangeset_remove(&held.holding.damaged, within);
    rangeset_add_all(&held.holding.damaged, damaged);
    return end(store, &held, error);
}

/* Ends the transaction, with the version gone. */
static bool forget(struct store *store, struct held *held, const struct manifest *manifest,
                   struct error *error)
{
    if (!held->holding.in_place)
        blocks_release(store, manifest, &held->holding.ranges);
    DATABASE_RUN(store->writer, "DELETE FROM versions WHERE key = ?", SQL_DIGEST(&held->key));
    DATABASE_RUN(store->writer,
                 "DELETE FROM pages WHERE manifest_hash = ?1"
                 " AND NOT EXISTS (SELECT 1 FROM versions WHERE manifest_hash = ?1)",
                 SQL_DIGEST(&held->record.manifest_hash));
    bool ok = database_end(store->writer, error);
    shelf_forget(store->shelf, &held->key);
    return ok;
}

/* Ends the transaction, with some ranges gone. */
static bool shrink(struct store *store, struct held *held, const struct manifest *manifest,
                   const struct rangeset *ranges, struct error *error)
{
    AUTO_RANGESET gone = rangeset_slice(ranges, RANGE_ALL);
    rangeset_intersect(&gone, &held->holding.ranges);
    if (rangeset_equal(&gone, &held->holding.ranges) &&
        !words_contain(held->record.placement.servers, store->server))
        return forget(store, held, manifest, error);
    if (!held->holding.in_place) {
        blocks_release(store, manifest, &gone);
        rangeset_remove_all(&held->holding.ranges, &gone);
    }
    return end(store, held, error);
}

enum reason {
    REASON_PENDING,
    REASON_REMOVED,
    REASON_CACHED,
    REASON_SURPLUS,
};

/* The reason is checked again within the transaction, since much may have changed meanwhile. */
static bool drop(struct store *store, const struct digest *key, enum reason reason,
                 uint64_t revision, const struct rangeset *surplus, struct error *error)
{
    AUTO_VERSION *version = shelf_take(store, key, error);
    if (!version)
        return false;
    AUTO_HELD held = {0};
    begin(store, key, &held);
    if ((reason == REASON_PENDING && held.holding.pending) ||
        (reason == REASON_REMOVED && held.removed))
        return forget(store, &held, version->manifest, error);
    if (reason == REASON_CACHED && !rangeset_is_empty(&held.holding.cached))
        return shrink(store, &held, version->manifest, &held.holding.cached, error);
    if (reason == REASON_SURPLUS && held.record.revision == revision)
        return shrink(store, &held, version->manifest, surplus, error);
    return database_end(store->writer, error);
}

bool custody_drop_pending(struct store *store, const struct digest *key, struct error *error)
{
    return drop(store, key, REASON_PENDING, 0, NULL, error);
}

bool custody_drop_removed(struct store *store, const struct digest *key, struct error *error)
{
    return drop(store, key, REASON_REMOVED, 0, NULL, error);
}

bool custody_drop_cached(struct store *store, const struct digest *key, struct error *error)
{
    return drop(store, key, REASON_CACHED, 0, NULL, error);
}

bool custody_drop_surplus(struct store *store, const struct digest *key, uint64_t revision,
                          const struct rangeset *surplus, struct error *error)
{
    return drop(store, key, REASON_SURPLUS, revision, surplus, error);
}
