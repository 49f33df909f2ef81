#include "rlsd/archive.h"

#include "common/base/database.h"
#include "common/base/log.h"
#include "common/base/text.h"
#include "common/base/thread.h"

struct change {
    struct ring_entry entry;
    bool kept;
};

struct backlog {
    struct arena arena;
    ARRAY(struct change) changes;
    bool place_changed;
};

struct archive {
    struct database *database;
    pthread_mutex_t mutex;
    struct archived_place place;
    struct backlog backlog;
    bool writing;
};

static const char *const migrations[] = {
    "CREATE TABLE place (id BLOB NOT NULL, was_whole INTEGER NOT NULL);"
    "CREATE TABLE entries (name TEXT, item BLOB, version INTEGER NOT NULL, body BLOB NOT NULL,"
    "  PRIMARY KEY (name, item)) WITHOUT ROWID;",
    NULL,
};

static bool load(struct database *database, struct ring_store *store, struct archived_place *place,
                 struct error *error)
{
    database_begin(database);
    database_rows rows = DATABASE_QUERY(database, "SELECT id, was_whole FROM place");
    size_t size = 0;
    const uint8_t *id = database_next(database, rows) ? database_blob(rows, 0, &size) : NULL;
    *place = (struct archived_place){0};
    if (size == RING_ID_SIZE)
        *place = (struct archived_place){true, ring_id_from_bytes(id), database_number(rows, 1)};

    rows = DATABASE_QUERY(database,
                          "SELECT name, item, version, body FROM entries ORDER BY name, item");
    while (database_next(database, rows)) {
        struct ring_entry entry = {database_text(rows, 0), database_digest(rows, 1),
                                   database_number(rows, 2)};
        entry.body = database_blob(rows, 3, &entry.body_size);
        ring_store_merge(store, &entry);
    }
    return database_end(database, error);
}

static void on_change(void *context, const struct ring_entry *entry, bool kept)
{
    struct archive *archive = context;
    LOCK_SCOPE(&archive->mutex);
    struct arena *arena = &archive->backlog.arena;
    struct change change = {*entry, kept};
    change.entry.name = arena_text(arena, entry->name);
    change.entry.body = kept ? arena_copy(arena, entry->body, entry->body_size) : NULL;
    ARRAY_PUSH(archive->backlog.changes, change);
}

struct archive *archive_open(const char *folder, struct ring_store *store,
                             struct archived_place *place, struct error *error)
{
    static const struct database_schema schema = {"ring", migrations, .rebuildable = true};
    AUTO_FREE char *path = text_new("%s/ring.sqlite", folder);
    struct database *database = database_open(path, &schema, error);
    if (!database)
        return NULL;
    if (!load(database, store, place, error)) {
        database_close(database);
        return NULL;
    }
    struct archive *archive = NEW(struct archive);
    *archive = (struct archive){database, PTHREAD_MUTEX_INITIALIZER, *place};
    ring_store_watch(store, on_change, archive);
    return archive;
}

void archive_set_place(struct archive *archive, const struct archived_place *place)
{
    LOCK_SCOPE(&archive->mutex);
    archive->place = *place;
    archive->backlog.place_changed = true;
}

static void write_place(struct database *database, const struct archived_place *place)
{
    uint8_t id[RING_ID_SIZE];
    ring_id_to_bytes(place->id, id);
    DATABASE_RUN(database, "REPLACE INTO place (rowid, id, was_whole) VALUES (1, ?, ?)",
                 SQL_BLOB(id, sizeof id), SQL_NUMBER(place->was_whole));
}

static void write_change(struct database *database, const struct change *change)
{
    const struct ring_entry *entry = &change->entry;
    if (change->kept)
        DATABASE_RUN(database, "REPLACE INTO entries VALUES (?, ?, ?, ?)", SQL_TEXT(entry->name),
                     SQL_DIGEST(&entry->item), SQL_NUMBER(entry->version),
                     SQL_BLOB(entry->body, entry->body_size));
    else
        DATABASE_RUN(database, "DELETE FROM entries WHERE name = ? AND item = ?",
                     SQL_TEXT(entry->name), SQL_DIGEST(&entry->item));
}

static void write_backlog(void *context)
{
    struct archive *archive = context;
    pthread_mutex_lock(&archive->mutex);
    struct backlog backlog = archive->backlog;
    struct archived_place place = archive->place;
    archive->backlog = (struct backlog){0};
    pthread_mutex_unlock(&archive->mutex);

    struct error error;
    database_begin(archive->database);
    /* Every time, since a full disk may have lost it. Neighbours make up for lost entries. */
    if (place.has_id)
        write_place(archive->database, &place);
    ARRAY_EACH(change, backlog.changes)
        write_change(archive->database, change);
    if (!database_end(archive->database, &error))
        log_warning("%s", error.text);
    arena_clear(&backlog.arena);
    free(backlog.changes.items);
    LOCK_SCOPE(&archive->mutex);
    archive->writing = false;
}

void archive_flush(struct archive *archive, struct workers *workers)
{
    LOCK_SCOPE(&archive->mutex);
    if (archive->writing ||
        (archive->backlog.changes.count == 0 && !archive->backlog.place_changed))
        return;
    archive->writing = true;
    workers_submit(workers, write_backlog, NULL, archive);
}

void archive_close(struct archive *archive)
{
    write_backlog(archive);
    database_close(archive->database);
    free(archive);
}
