#include "serverd/versions.h"

#define PAGES_LIMIT_BYTES (2 * MIB)
enum { PAGES_LIMIT = 256 };

static const struct error not_held = {STATUS_NOT_FOUND, "the server does not hold this version"};

void held_clear(struct held *held)
{
    holding_clear(&held->holding);
    arena_clear(&held->arena);
}

void versions_select(struct database *database, const struct digest *key, struct held *held)
{
    AUTO_ARENA arena = {0};
    struct error error = not_held;
    struct record record;
    held->key = *key;
    database_rows rows = DATABASE_QUERY(
        database, "SELECT record, holding, root, removed FROM versions WHERE key = ?",
        SQL_DIGEST(key));
    if (!database_next(database, rows) ||
        !record_from_wire(
            &record, &held->arena,
            message_from_column(&arena, &sheaf__record__descriptor, database, rows, 0), &error) ||
        !holding_from_wire(
            &held->holding,
            message_from_column(&arena, &sheaf__holding__descriptor, database, rows, 1),
            record.bytes, &error)) {
        database_abort(database, &error);
        return;
    }
    held->record = record;
    held->root = held->holding.in_place ? arena_text(&held->arena, database_text(rows, 2)) : NULL;
    held->removed = database_number(rows, 3);
}

bool versions_read(struct store *store, const struct digest *key, struct held *held,
                   struct error *error)
{
    database_begin(store->reader);
    versions_select(store->reader, key, held);
    return database_end(store->reader, error);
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

bool versions_list(struct store *store, enum versions_filter filter, struct key_list *keys,
                   struct error *error)
{
    static const char *const queries[] = {
        [VERSIONS_ALL] = "SELECT key FROM versions",
        [VERSIONS_REMOVED] = "SELECT key FROM versions WHERE removed",
        [VERSIONS_DAMAGED] = "SELECT key FROM versions WHERE damaged",
        [VERSIONS_IN_PLACE] = "SELECT key FROM versions WHERE root IS NOT NULL",
    };
    database_begin(store->reader);
    return key_list_collect(keys, store->reader, DATABASE_QUERY(store->reader, queries[filter]),
                            error);
}

bool versions_list_after(struct store *store, const struct digest *after, size_t limit,
                         struct key_list *keys, struct error *error)
{
    database_begin(store->reader);
    database_rows rows =
        DATABASE_QUERY(store->reader, "SELECT key FROM versions WHERE key > ? ORDER BY key LIMIT ?",
                       SQL_DIGEST(after), SQL_NUMBER(limit));
    return key_list_collect(keys, store->reader, rows, error);
}

bool versions_list_pending(struct store *store, uint64_t before_us, struct key_list *keys,
                           struct error *error)
{
    database_begin(store->reader);
    database_rows rows = DATABASE_QUERY(
        store->reader,
        "SELECT key FROM versions WHERE pending_since IS NOT NULL AND pending_since < ?",
        SQL_NUMBER(MIN(before_us, INT64_MAX)));
    return key_list_collect(keys, store->reader, rows, error);
}
