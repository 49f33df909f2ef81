#include "serverd/versions.h"

#include "common/base/clock.h"
#include "common/dataset/manifest_page.h"
#include "serverd/blocks.h"
#include "serverd/shelf.h"

#define PAGES_LIMIT_BYTES (2 * MIB)
enum {
    PAGES_LIMIT = 256
};

static const struct error not_held = {STATUS_NOT_FOUND, "the server does not hold this version"};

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

bool versions_prepare(struct store *store, const struct record *record,
                      const struct manifest *manifest, const struct rangeset *ranges,
                      struct error *error)
{
    AUTO_ARENA arena = {0};
    struct digest key = record_key(record);
    struct holding holding = {.ranges = *ranges, .pending = true};
    database_begin(store->writer);
    if (DATABASE_CHANGE(store->writer, "INSERT OR IGNORE INTO versions VALUES (?, ?, ?, ?, ?)",
                        SQL_DIGEST(&key), SQL_DIGEST(&record->manifest_hash),
                        message_to_column(&arena, &record_to_wire(&arena, record)->base),
                        message_to_column(&arena, &holding_to_wire(&arena, &holding)->base),
                        SQL_NUMBER(clock_wall_us()))) {
        write_pages(store->writer, record, manifest);
        blocks_retain(store, manifest, ranges);
    } else {
        database_abort(store->writer,
                       &(struct error){STATUS_OTHER, "the server already holds this version"});
    }
    return database_end(store->writer, error);
}

/* If the version is not held, the transaction fails and the holding stays empty. */
static void read_holding(struct database *database, const struct digest *key,
                         struct holding *holding)
{
    AUTO_ARENA arena = {0};
    struct error error = not_held;
    database_rows rows =
        DATABASE_QUERY(database, "SELECT holding FROM versions WHERE key = ?", SQL_DIGEST(key));
    if (!database_next(database, rows) ||
        !holding_from_wire(
            holding, message_from_column(&arena, &sheaf__holding__descriptor, database, rows, 0),
            UINT64_MAX, &error))
        database_abort(database, &error);
}

static void write_holding(struct database *database, const struct digest *key,
                          const struct holding *holding)
{
    AUTO_ARENA arena = {0};
    DATABASE_RUN(database,
                 "UPDATE versions SET holding = ?, pending_since = iif(?, pending_since, NULL)"
                 " WHERE key = ?",
                 message_to_column(&arena, &holding_to_wire(&arena, holding)->base),
                 SQL_NUMBER(holding->pending), SQL_DIGEST(key));
}

bool versions_commit(struct store *store, const struct digest *key, struct error *error)
{
    AUTO(holding_clear) struct holding holding = {0};
    database_begin(store->writer);
    read_holding(store->writer, key, &holding);
    holding.pending = false;
    write_holding(store->writer, key, &holding);
    return database_end(store->writer, error);
}

bool versions_drop_pending(struct store *store, const struct digest *key, struct error *error)
{
    AUTO_VERSION *version = shelf_take(store, key, error);
    if (!version)
        return false;
    struct database *database = store->writer;
    AUTO(holding_clear) struct holding holding = {0};
    database_begin(database);
    read_holding(database, key, &holding);
    if (holding.pending) {
        blocks_release(store, version->manifest, &holding.ranges);
        DATABASE_RUN(database, "DELETE FROM versions WHERE key = ?", SQL_DIGEST(key));
        DATABASE_RUN(database,
                     "DELETE FROM pages WHERE manifest_hash = ?1"
                     " AND NOT EXISTS (SELECT 1 FROM versions WHERE manifest_hash = ?1)",
                     SQL_DIGEST(&version->record.manifest_hash));
    }
    return database_end(database, error);
}

bool versions_mark_damaged(struct store *store, const struct digest *key,
                           const struct manifest *manifest, const struct rangeset *damaged,
                           struct error *error)
{
    AUTO(holding_clear) struct holding holding = {0};
    database_begin(store->writer);
    read_holding(store->writer, key, &holding);
    rangeset_add_all(&holding.damaged, damaged);
    rangeset_intersect(&holding.damaged, &holding.ranges);
    write_holding(store->writer, key, &holding);
    blocks_mark_damaged(store, manifest, damaged);
    return database_end(store->writer, error);
}

Sheaf__Announcement *versions_describe(struct store *store, const struct digest *key,
                                       struct arena *arena, struct error *error)
{
    struct database *database = store->reader;
    Sheaf__Announcement *item = MESSAGE_NEW(arena, sheaf__announcement);
    database_begin(database);
    database_rows rows = DATABASE_QUERY(
        database, "SELECT record, holding FROM versions WHERE key = ?", SQL_DIGEST(key));
    if (database_next(database, rows)) {
        item->record = message_from_column(arena, &sheaf__record__descriptor, database, rows, 0);
        item->holding = message_from_column(arena, &sheaf__holding__descriptor, database, rows, 1);
    } else {
        database_abort(database, &not_held);
    }
    return database_end(database, error) ? item : NULL;
}

Sheaf__ManifestPages *versions_read_pages(struct store *store, const struct digest *key,
                                          uint64_t first, uint64_t count, struct arena *arena,
                                          struct error *error)
{
    struct database *database = store->reader;
    Sheaf__ManifestPages *answer = MESSAGE_NEW(arena, sheaf__manifest_pages);
    MESSAGE_RESERVE(arena, answer, pages, PAGES_LIMIT);
    database_begin(database);
    database_rows rows = DATABASE_QUERY(database,
                                        "SELECT page FROM versions JOIN pages USING (manifest_hash)"
                                        " WHERE key = ? AND number >= ? ORDER BY number LIMIT ?",
                                        SQL_DIGEST(key), SQL_NUMBER(first),
                                        SQL_NUMBER(CLAMP(count, 1, PAGES_LIMIT)));
    for (size_t bytes = 0; bytes < PAGES_LIMIT_BYTES && database_next(database, rows);) {
        size_t size;
        const uint8_t *page = database_blob(rows, 0, &size);
        MESSAGE_ADD(answer, pages, message_bytes(arena, page, size));
        bytes += size;
    }
    if (answer->n_pages == 0)
        database_abort(database, &not_held);
    return database_end(database, error) ? answer : NULL;
}

static bool collect_keys(struct database *database, database_rows rows, struct key_list *keys,
                         struct error *error)
{
    while (database_next(database, rows))
        ARRAY_PUSH(*keys, database_digest(rows, 0));
    return database_end(database, error);
}

bool versions_list(struct store *store, struct key_list *keys, struct error *error)
{
    database_begin(store->reader);
    return collect_keys(store->reader, DATABASE_QUERY(store->reader, "SELECT key FROM versions"),
                        keys, error);
}

bool versions_list_pending(struct store *store, uint64_t before_us, struct key_list *keys,
                           struct error *error)
{
    database_begin(store->reader);
    database_rows rows = DATABASE_QUERY(
        store->reader,
        "SELECT key FROM versions WHERE pending_since IS NOT NULL AND pending_since < ?",
        SQL_NUMBER(MIN(before_us, INT64_MAX)));
    return collect_keys(store->reader, rows, keys, error);
}
