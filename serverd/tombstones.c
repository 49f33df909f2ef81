#include "serverd/tombstones.h"

#include "common/dataset/name.h"
#include "common/net/message.h"
#include "serverd/reserve.h"

void tombstones_apply(struct store *store, const char *name)
{
    DATABASE_RUN(store->writer,
                 "UPDATE versions SET removed = 1 WHERE name = ?1 AND EXISTS (SELECT 1 FROM"
                 " tombstones t WHERE t.name = ?1 AND t.id IN (x'', versions.id)"
                 " AND t.owner = versions.owner AND t.stamp >= versions.stamp)",
                 SQL_TEXT(name));
}

bool tombstones_add(struct store *store, const Sheaf__Tombstone *tombstone, struct error *error)
{
    if ((tombstone->id.len != 0 && tombstone->id.len != DIGEST_SIZE) ||
        tombstone->stamp >= INT64_MAX || !text_is_label(tombstone->owner))
        return FAIL(error, STATUS_OTHER, "malformed tombstone");
    if (!name_check(tombstone->name, error))
        return false;
    reserve_spend(store);
    database_begin(store->writer);
    DATABASE_RUN(store->writer,
                 "REPLACE INTO tombstones (name, id, stamp, owner) SELECT ?1, ?2, ?3, ?4"
                 " WHERE NOT EXISTS (SELECT 1 FROM tombstones"
                 " WHERE name = ?1 AND id = ?2 AND stamp >= ?3 AND owner = ?4)",
                 SQL_TEXT(tombstone->name), SQL_BLOB(tombstone->id.data, tombstone->id.len),
                 SQL_NUMBER(tombstone->stamp), SQL_TEXT(tombstone->owner));
    tombstones_apply(store, tombstone->name);
    return database_end(store->writer, error);
}

Sheaf__Tombstones *tombstones_list(struct store *store, uint64_t after, size_t limit,
                                   struct arena *arena, struct error *error)
{
    struct database *database = store->reader;
    Sheaf__Tombstones *page = MESSAGE_NEW(arena, sheaf__tombstones);
    page->last = after;
    MESSAGE_RESERVE(arena, page, tombstones, limit);
    database_begin(database);
    database_rows rows = DATABASE_QUERY(database,
                                        "SELECT number, name, id, stamp, owner FROM tombstones"
                                        " WHERE number > ? ORDER BY number LIMIT ?",
                                        SQL_NUMBER(after), SQL_NUMBER(limit));
    while (database_next(database, rows)) {
        size_t size;
        const uint8_t *id = database_blob(rows, 2, &size);
        Sheaf__Tombstone *tombstone = MESSAGE_NEW(arena, sheaf__tombstone);
        tombstone->name = arena_text(arena, database_text(rows, 1));
        if (size > 0)
            tombstone->id = message_bytes(arena, id, size);
        tombstone->stamp = database_number(rows, 3);
        tombstone->owner = arena_text(arena, database_text(rows, 4));
        MESSAGE_ADD(page, tombstones, tombstone);
        page->last = database_number(rows, 0);
    }
    return database_end(database, error) ? page : NULL;
}
