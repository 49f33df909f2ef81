#include "rlsd/catalog.h"

#include "common/dataset/holding.h"
#include "common/dataset/name.h"
#include "common/dataset/record.h"

enum {
    PAGE_LENGTH = 1000
};

struct catalog {
    struct database *database;
};

static const char *const migrations[] = {
    "CREATE TABLE built (at INTEGER);"
    /* A server's epoch counts its registrations, to tell stale holdings from fresh ones. */
    "CREATE TABLE servers (name TEXT PRIMARY KEY, server BLOB NOT NULL, epoch INTEGER NOT NULL);"
    "CREATE TABLE versions (key BLOB PRIMARY KEY, name TEXT NOT NULL, stamp INTEGER NOT NULL,"
    "  id BLOB NOT NULL, owner TEXT NOT NULL, bytes INTEGER NOT NULL, files INTEGER NOT NULL,"
    "  committed INTEGER NOT NULL, revision INTEGER NOT NULL, record BLOB NOT NULL);"
    "CREATE INDEX versions_by_name ON versions (name, stamp, key) WHERE committed;"
    "CREATE INDEX versions_pending ON versions (key) WHERE NOT committed;"
    "CREATE TABLE holdings (key BLOB, server TEXT, epoch INTEGER NOT NULL, holding BLOB NOT NULL,"
    "  PRIMARY KEY (key, server)) WITHOUT ROWID;"
    "CREATE TABLE tombstones (name TEXT, id BLOB, stamp INTEGER NOT NULL,"
    "  PRIMARY KEY (name, id)) WITHOUT ROWID;"
    "CREATE VIEW visible AS SELECT * FROM versions v WHERE committed AND NOT EXISTS (SELECT 1"
    "  FROM tombstones t WHERE t.name = v.name AND t.id IN (x'', v.id) AND t.stamp >= v.stamp);",
    NULL,
};

struct catalog *catalog_open(const char *folder, struct error *error)
{
    static const struct database_schema schema = {"index", migrations, .rebuildable = true};
    AUTO_FREE char *path = text_new("%s/index.sqlite", folder);
    struct database *database = database_open(path, &schema, error);
    if (!database)
        return NULL;
    struct catalog *catalog = NEW(struct catalog);
    catalog->database = database;
    return catalog;
}

void catalog_close(struct catalog *catalog)
{
    database_close(catalog->database);
    free(catalog);
}

bool catalog_was_built(struct catalog *catalog)
{
    database_begin(catalog->database);
    bool built = DATABASE_RUN(catalog->database, "SELECT count(*) FROM built");
    return database_end(catalog->database, &(struct error){0}) && built;
}

bool catalog_mark_built(struct catalog *catalog, struct error *error)
{
    database_begin(catalog->database);
    DATABASE_RUN(catalog->database, "INSERT INTO built VALUES (unixepoch())");
    return database_end(catalog->database, error);
}

bool catalog_register(struct catalog *catalog, const Sheaf__Server *server, struct error *error)
{
    AUTO_ARENA arena = {0};
    database_begin(catalog->database);
    DATABASE_RUN(catalog->database,
                 "INSERT INTO servers VALUES (?1, ?2, 1)"
                 " ON CONFLICT DO UPDATE SET server = ?2, epoch = epoch + 1",
                 SQL_TEXT(server->name), message_to_column(&arena, &server->base));
    return database_end(catalog->database, error);
}

/* Returns whether the version is committed, by this server or another. */
static bool note_holding(struct database *database, const char *server, uint64_t epoch,
                         const Sheaf__Announcement *item, struct digest *key)
{
    AUTO_ARENA arena = {0};
    AUTO(holding_clear) struct holding holding = {0};
    struct record record;
    struct error error;
    if (!record_from_wire(&record, &arena, item->record, &error) ||
        !holding_from_wire(&holding, item->holding, record.bytes, &error)) {
        database_abort(database, &error);
        return false;
    }
    *key = record_key(&record);
    DATABASE_RUN(database, "REPLACE INTO holdings VALUES (?, ?, ?, ?)", SQL_DIGEST(key),
                 SQL_TEXT(server), SQL_NUMBER(epoch),
                 message_to_column(&arena, &item->holding->base));
    return DATABASE_RUN(database,
                        "INSERT INTO versions VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO"
                        " UPDATE SET committed = committed OR excluded.committed,"
                        " record = iif(excluded.revision > revision, excluded.record, record),"
                        " revision = max(revision, excluded.revision) RETURNING committed",
                        SQL_DIGEST(key), SQL_TEXT(record.name), SQL_NUMBER(record.stamp),
                        SQL_DIGEST(&record.id), SQL_TEXT(record.owner), SQL_NUMBER(record.bytes),
                        SQL_NUMBER(record.files), SQL_NUMBER(!holding.pending),
                        SQL_NUMBER(record.revision),
                        message_to_column(&arena, &item->record->base));
}

static void note_tombstone(struct database *database, const Sheaf__Tombstone *tombstone)
{
    struct error error = {STATUS_OTHER, "malformed tombstone"};
    if (!name_check(tombstone->name, &error) || tombstone->stamp >= INT64_MAX ||
        (tombstone->id.len != 0 && tombstone->id.len != DIGEST_SIZE))
        database_abort(database, &error);
    DATABASE_RUN(database,
                 "INSERT INTO tombstones VALUES (?, ?, ?)"
                 " ON CONFLICT DO UPDATE SET stamp = max(stamp, excluded.stamp)",
                 SQL_TEXT(tombstone->name), SQL_BLOB(tombstone->id.data, tombstone->id.len),
                 SQL_NUMBER(tombstone->stamp));
}

bool catalog_announce(struct catalog *catalog, const char *server, const Sheaf__Announce *announce,
                      Sheaf__Announced *answer, struct arena *arena, struct error *error)
{
    struct database *database = catalog->database;
    database_begin(database);
    uint64_t epoch =
        DATABASE_RUN(database, "SELECT epoch FROM servers WHERE name = ?", SQL_TEXT(server));
    if (epoch == 0)
        database_abort(database, &(struct error){STATUS_OTHER, "a server must register first"});

    MESSAGE_RESERVE(arena, answer, committed, announce->n_held);
    for (size_t i = 0; i < announce->n_held; i++) {
        struct digest key;
        if (note_holding(database, server, epoch, announce->held[i], &key) &&
            announce->held[i]->holding->pending)
            MESSAGE_ADD(answer, committed, digest_to_wire(arena, &key));
    }
    for (size_t i = 0; i < announce->n_dropped; i++)
        DATABASE_RUN(database, "DELETE FROM holdings WHERE key = ? AND server = ?",
                     SQL_BLOB(announce->dropped[i].data, announce->dropped[i].len),
                     SQL_TEXT(server));
    for (size_t i = 0; i < announce->n_tombstones; i++)
        note_tombstone(database, announce->tombstones[i]);
    if (announce->complete)
        DATABASE_RUN(database, "DELETE FROM holdings WHERE server = ? AND epoch < ?",
                     SQL_TEXT(server), SQL_NUMBER(epoch));
    DATABASE_RUN(database, "DELETE FROM versions WHERE NOT committed"
                           " AND NOT EXISTS (SELECT 1 FROM holdings WHERE key = versions.key)");
    return database_end(database, error);
}

/* From the columns name, id, stamp, bytes, files. */
static Sheaf__Summary *read_summary(struct arena *arena, database_rows rows)
{
    Sheaf__Summary *summary = MESSAGE_NEW(arena, sheaf__summary);
    struct digest id = database_digest(rows, 1);
    summary->name = arena_text(arena, database_text(rows, 0));
    summary->id = digest_to_wire(arena, &id);
    summary->stamp = database_number(rows, 2);
    summary->bytes = database_number(rows, 3);
    summary->files = database_number(rows, 4);
    return summary;
}

#define MATCHING " FROM visible WHERE name = ?1 AND hex(id) LIKE ?2 || '%' AND ?3 IN (x'', key)"

static Sheaf__Record *find_version(struct database *database, const Sheaf__Selector *selector,
                                   struct digest *key, struct arena *arena)
{
    struct database_value pinned = SQL_BLOB(selector->key.data, selector->key.len);
    if (*selector->id_prefix &&
        DATABASE_RUN(database, "SELECT count(DISTINCT id)" MATCHING, SQL_TEXT(selector->name),
                     SQL_TEXT(selector->id_prefix), pinned) > 1) {
        struct error error;
        error_set(&error, STATUS_USAGE, "%s has several ids that start with %s; give more digits",
                  selector->name, selector->id_prefix);
        database_abort(database, &error);
    }
    database_rows rows =
        DATABASE_QUERY(database, "SELECT key, record" MATCHING " ORDER BY stamp DESC, key DESC",
                       SQL_TEXT(selector->name), SQL_TEXT(selector->id_prefix), pinned);
    if (!database_next(database, rows))
        return NULL;
    *key = database_digest(rows, 0);
    return message_from_column(arena, &sheaf__record__descriptor, database, rows, 1);
}

static void add_holders(struct database *database, const struct digest *key, Sheaf__Located *answer,
                        struct arena *arena)
{
    MESSAGE_RESERVE(
        arena, answer, holders,
        DATABASE_RUN(database, "SELECT count(*) FROM holdings WHERE key = ?", SQL_DIGEST(key)));
    database_rows rows = DATABASE_QUERY(database,
                                        "SELECT s.server, h.holding FROM holdings h JOIN servers s"
                                        " ON s.name = h.server WHERE h.key = ? ORDER BY h.server",
                                        SQL_DIGEST(key));
    while (database_next(database, rows)) {
        Sheaf__Holder *holder = MESSAGE_NEW(arena, sheaf__holder);
        holder->server = message_from_column(arena, &sheaf__server__descriptor, database, rows, 0);
        holder->holding =
            message_from_column(arena, &sheaf__holding__descriptor, database, rows, 1);
        MESSAGE_ADD(answer, holders, holder);
    }
}

static void add_versions(struct database *database, const char *name, Sheaf__Located *answer,
                         struct arena *arena)
{
    MESSAGE_RESERVE(arena, answer, versions, PAGE_LENGTH);
    database_rows rows = DATABASE_QUERY(database,
                                        "SELECT name, id, stamp, bytes, files FROM visible WHERE"
                                        " name = ? ORDER BY stamp DESC, key DESC LIMIT ?",
                                        SQL_TEXT(name), SQL_NUMBER(PAGE_LENGTH));
    while (database_next(database, rows))
        MESSAGE_ADD(answer, versions, read_summary(arena, rows));
}

bool catalog_locate(struct catalog *catalog, const Sheaf__Locate *locate, Sheaf__Located *answer,
                    struct arena *arena, struct error *error)
{
    const Sheaf__Selector *selector = locate->selector;
    struct digest key;
    database_begin(catalog->database);
    answer->record = find_version(catalog->database, selector, &key, arena);
    if (answer->record)
        add_holders(catalog->database, &key, answer, arena);
    if (locate->with_versions)
        add_versions(catalog->database, selector->name, answer, arena);
    if (!database_end(catalog->database, error))
        return false;
    return answer->record ||
           FAIL(error, STATUS_NOT_FOUND, "there is no dataset %s%s%s", selector->name,
                *selector->id_prefix ? "@" : "", selector->id_prefix);
}

static void add_tombstones(struct database *database, const char *name, Sheaf__NameState *answer,
                           struct arena *arena)
{
    MESSAGE_RESERVE(
        arena, answer, tombstones,
        DATABASE_RUN(database, "SELECT count(*) FROM tombstones WHERE name = ?", SQL_TEXT(name)));
    database_rows rows =
        DATABASE_QUERY(database, "SELECT id, stamp FROM tombstones WHERE name = ?", SQL_TEXT(name));
    while (database_next(database, rows)) {
        Sheaf__Tombstone *tombstone = MESSAGE_NEW(arena, sheaf__tombstone);
        size_t size;
        const uint8_t *id = database_blob(rows, 0, &size);
        tombstone->name = arena_text(arena, name);
        tombstone->id = message_bytes(arena, id, size);
        tombstone->stamp = database_number(rows, 1);
        answer->newest_stamp = MAX(answer->newest_stamp, tombstone->stamp);
        MESSAGE_ADD(answer, tombstones, tombstone);
    }
}

bool catalog_name_state(struct catalog *catalog, const char *name, Sheaf__NameState *answer,
                        struct arena *arena, struct error *error)
{
    struct database *database = catalog->database;
    Sheaf__Selector newest = SHEAF__SELECTOR__INIT;
    newest.name = (char *)name;
    database_begin(database);
    answer->newest = find_version(database, &newest, &(struct digest){0}, arena);
    answer->newest_stamp = answer->newest ? answer->newest->stamp : 0;
    add_tombstones(database, name, answer, arena);
    database_rows rows = DATABASE_QUERY(
        database, "SELECT owner FROM visible WHERE name = ? ORDER BY stamp, key", SQL_TEXT(name));
    if (database_next(database, rows))
        answer->owner = arena_text(arena, database_text(rows, 0));
    return database_end(database, error);
}

bool catalog_list_names(struct catalog *catalog, const Sheaf__ListNames *list, Sheaf__Names *answer,
                        struct arena *arena, struct error *error)
{
    struct database *database = catalog->database;
    MESSAGE_RESERVE(arena, answer, names, PAGE_LENGTH);
    database_begin(database);
    /* No UTF-8 text has the byte 0xff, so it sorts after every name with the prefix. */
    database_rows rows = DATABASE_QUERY(
        database,
        "SELECT name, id, stamp, bytes, files FROM visible v WHERE"
        " name >= max(?1, ?2) AND name <> ?2 AND name < ?3 AND key = (SELECT key FROM visible"
        "  WHERE name = v.name ORDER BY stamp DESC, key DESC) ORDER BY name",
        SQL_TEXT(list->prefix), SQL_TEXT(list->after),
        SQL_TEXT(arena_format(arena, "%s\xff", list->prefix)));
    while ((answer->more = database_next(database, rows)) && answer->n_names < PAGE_LENGTH)
        MESSAGE_ADD(answer, names, read_summary(arena, rows));
    return database_end(database, error);
}

bool catalog_list_servers(struct catalog *catalog, Sheaf__Servers *answer, struct arena *arena,
                          struct error *error)
{
    struct database *database = catalog->database;
    database_begin(database);
    MESSAGE_RESERVE(arena, answer, servers, DATABASE_RUN(database, "SELECT count(*) FROM servers"));
    database_rows rows = DATABASE_QUERY(database, "SELECT server FROM servers ORDER BY name");
    while (database_next(database, rows))
        MESSAGE_ADD(answer, servers,
                    message_from_column(arena, &sheaf__server__descriptor, database, rows, 0));
    return database_end(database, error);
}
