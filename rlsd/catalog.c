#include "rlsd/catalog.h"

#include "common/base/clock.h"
#include "common/dataset/holding.h"
#include "common/dataset/record.h"

#define PAGE_BYTES (4 * MIB)
enum { PAGE_LENGTH = 512 };

struct catalog {
    struct database *database;
    char index[LABEL_SIZE];
};

/* A transaction that yields entries for the ring. */
struct session {
    struct database *database;
    char *index;
    struct entry_list *entries;
    struct arena *arena;
};

static const char *const migrations[] = {
    "CREATE TABLE built (at INTEGER);"
    /* An epoch numbers a registration, to tell stale holdings from fresh ones. */
    "CREATE TABLE servers (epoch INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL UNIQUE,"
    "  site TEXT NOT NULL, server BLOB NOT NULL);"
    "CREATE TABLE versions (key BLOB PRIMARY KEY, name TEXT NOT NULL, committed INTEGER NOT NULL,"
    "  revision INTEGER NOT NULL, record BLOB NOT NULL, changed INTEGER NOT NULL);"
    "CREATE INDEX versions_pending ON versions (key) WHERE NOT committed;"
    "CREATE TABLE holdings (key BLOB, server TEXT, epoch INTEGER NOT NULL, holding BLOB NOT NULL,"
    "  PRIMARY KEY (key, server)) WITHOUT ROWID;"
    "CREATE TABLE tombstones (name TEXT, id BLOB, stamp INTEGER NOT NULL, owner TEXT,"
    "  PRIMARY KEY (name, id, owner));",
    NULL,
};

struct catalog *catalog_open(const char *folder, const char *index, struct error *error)
{
    static const struct database_schema schema = {"index", migrations, .rebuildable = true};
    AUTO_FREE char *path = text_new("%s/index.sqlite", folder);
    struct database *database = database_open(path, &schema, error);
    if (!database)
        return NULL;
    struct catalog *catalog = NEW(struct catalog);
    catalog->database = database;
    TEXT_COPY(catalog->index, index);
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
    DATABASE_RUN(catalog->database, "REPLACE INTO servers VALUES (NULL, ?, ?, ?)",
                 SQL_TEXT(server->name), SQL_TEXT(server->site),
                 message_to_column(&arena, &server->base));
    return database_end(catalog->database, error);
}

static struct session begin(struct catalog *catalog, struct entry_list *entries,
                            struct arena *arena)
{
    database_begin(catalog->database);
    return (struct session){catalog->database, catalog->index, entries, arena};
}

static void list(const struct session *session, const Sheaf__Listing *listing)
{
    struct error error;
    if (!entry_list_add(session->entries, listing, session->arena, &error))
        database_abort(session->database, &error);
}

static void list_tombstone(const struct session *session, Sheaf__Tombstone *tombstone)
{
    Sheaf__Listing listing = SHEAF__LISTING__INIT;
    listing.tombstone = tombstone;
    list(session, &listing);
}

static struct words sites_holding(struct database *database, const struct digest *key,
                                  struct arena *arena)
{
    struct words sites = {0};
    database_rows rows = DATABASE_QUERY(database,
                                        "SELECT s.site FROM holdings h JOIN servers s"
                                        " ON s.name = h.server WHERE h.key = ? ORDER BY h.server",
                                        SQL_DIGEST(key));
    while (database_next(database, rows)) {
        if (!words_contain(sites, database_text(rows, 0)))
            words_append(arena, &sites, arena_text(arena, database_text(rows, 0)));
    }
    return sites;
}

/* From the columns key, name, changed, committed, record. */
static void list_version(const struct session *session, database_rows row)
{
    AUTO_ARENA arena = {0};
    struct digest key = database_digest(row, 0);
    Sheaf__Record *record =
        message_from_column(&arena, &sheaf__record__descriptor, session->database, row, 4);
    if (!record)
        return;
    struct words sites = sites_holding(session->database, &key, &arena);
    Sheaf__Listing *listing = MESSAGE_NEW(&arena, sheaf__listing);
    Sheaf__Whereabouts *place = listing->whereabouts = MESSAGE_NEW(&arena, sheaf__whereabouts);
    place->name = arena_text(&arena, database_text(row, 1));
    place->key = digest_to_wire(&arena, &key);
    place->index = session->index;
    place->sites = (char **)sites.items;
    place->n_sites = sites.count;
    place->stamp = database_number(row, 2);
    place->owner = record->owner;
    place->id = record->id;
    place->version_stamp = record->stamp;
    list(session, listing);
    if (!database_number(row, 3))
        return;
    listing->whereabouts = NULL;
    listing->record = record;
    list(session, listing);
}

static void note_change(const struct session *session, const struct digest *key)
{
    DATABASE_RUN(session->database,
                 "UPDATE versions SET changed = max(?, changed + 1) WHERE key = ?",
                 SQL_NUMBER(clock_wall_us()), SQL_DIGEST(key));
    database_rows rows =
        DATABASE_QUERY(session->database,
                       "SELECT key, name, changed, committed, record FROM versions WHERE key = ?",
                       SQL_DIGEST(key));
    if (database_next(session->database, rows))
        list_version(session, rows);
}

static void note_holding(const struct session *session, const char *server, uint64_t epoch,
                         const Sheaf__Announcement *item)
{
    AUTO_ARENA arena = {0};
    AUTO(holding_clear) struct holding holding = {0};
    struct record record;
    struct error error;
    if (!record_from_wire(&record, &arena, item->record, &error) ||
        !holding_from_wire(&holding, item->holding, record.bytes, &error)) {
        database_abort(session->database, &error);
        return;
    }
    struct digest key = record_key(&record);
    DATABASE_RUN(session->database, "REPLACE INTO holdings VALUES (?, ?, ?, ?)", SQL_DIGEST(&key),
                 SQL_TEXT(server), SQL_NUMBER(epoch),
                 message_to_column(&arena, &item->holding->base));
    DATABASE_RUN(session->database,
                 "INSERT INTO versions VALUES (?, ?, ?, ?, ?, 0) ON CONFLICT DO"
                 " UPDATE SET committed = committed OR excluded.committed,"
                 " record = iif(excluded.revision > revision, excluded.record, record),"
                 " revision = max(revision, excluded.revision)",
                 SQL_DIGEST(&key), SQL_TEXT(record.name), SQL_NUMBER(!holding.pending),
                 SQL_NUMBER(record.revision), message_to_column(&arena, &item->record->base));
    note_change(session, &key);
}

static void drop_holding(const struct session *session, const char *server,
                         ProtobufCBinaryData bytes)
{
    struct digest key;
    struct error error;
    if (!digest_from_wire(bytes, &key, &error)) {
        database_abort(session->database, &error);
        return;
    }
    DATABASE_RUN(session->database, "DELETE FROM holdings WHERE key = ? AND server = ?",
                 SQL_DIGEST(&key), SQL_TEXT(server));
    note_change(session, &key);
}

static void drop_holdings_before(const struct session *session, const char *server, uint64_t epoch)
{
    /* SQLite deletes every row before it returns the first. */
    database_rows rows = DATABASE_QUERY(
        session->database, "DELETE FROM holdings WHERE server = ? AND epoch < ? RETURNING key",
        SQL_TEXT(server), SQL_NUMBER(epoch));
    while (database_next(session->database, rows)) {
        struct digest key = database_digest(rows, 0);
        note_change(session, &key);
    }
}

static void note_tombstone(const struct session *session, Sheaf__Tombstone *tombstone)
{
    list_tombstone(session, tombstone);
    DATABASE_RUN(session->database,
                 "INSERT INTO tombstones VALUES (?, ?, ?, ?)"
                 " ON CONFLICT DO UPDATE SET stamp = max(stamp, excluded.stamp)",
                 SQL_TEXT(tombstone->name), SQL_BLOB(tombstone->id.data, tombstone->id.len),
                 SQL_NUMBER(tombstone->stamp), SQL_TEXT(tombstone->owner));
}

static bool end_changes(const struct session *session, struct error *error)
{
    DATABASE_RUN(session->database,
                 "DELETE FROM versions WHERE NOT committed"
                 " AND NOT EXISTS (SELECT 1 FROM holdings WHERE key = versions.key)");
    return database_end(session->database, error);
}

bool catalog_announce(struct catalog *catalog, const char *server, const Sheaf__Announce *announce,
                      struct entry_list *entries, struct arena *arena, struct error *error)
{
    struct session session = begin(catalog, entries, arena);
    uint64_t epoch = DATABASE_RUN(session.database, "SELECT epoch FROM servers WHERE name = ?",
                                  SQL_TEXT(server));
    if (epoch == 0)
        database_abort(session.database,
                       &(struct error){STATUS_OTHER, "a server must register first"});
    for (size_t i = 0; i < announce->n_held; i++)
        note_holding(&session, server, epoch, announce->held[i]);
    for (size_t i = 0; i < announce->n_dropped; i++)
        drop_holding(&session, server, announce->dropped[i]);
    for (size_t i = 0; i < announce->n_tombstones; i++)
        note_tombstone(&session, announce->tombstones[i]);
    if (announce->complete)
        drop_holdings_before(&session, server, epoch);
    return end_changes(&session, error);
}

uint64_t catalog_epoch(struct catalog *catalog)
{
    database_begin(catalog->database);
    uint64_t epoch = DATABASE_RUN(catalog->database, "SELECT max(epoch) FROM servers");
    return database_end(catalog->database, &(struct error){0}) ? epoch : 0;
}

bool catalog_forget_server(struct catalog *catalog, const char *server, uint64_t epoch,
                           struct entry_list *entries, struct arena *arena, struct error *error)
{
    struct session session = begin(catalog, entries, arena);
    if (DATABASE_CHANGE(session.database, "DELETE FROM servers WHERE name = ? AND epoch <= ?",
                        SQL_TEXT(server), SQL_NUMBER(epoch)))
        drop_holdings_before(&session, server, epoch + 1);
    return end_changes(&session, error);
}

void catalog_forget_versions(struct catalog *catalog, const ProtobufCBinaryData *keys, size_t count)
{
    database_begin(catalog->database);
    for (size_t i = 0; i < count; i++)
        DATABASE_RUN(catalog->database,
                     "DELETE FROM versions WHERE key = ?1"
                     " AND NOT EXISTS (SELECT 1 FROM holdings WHERE key = ?1)",
                     SQL_BLOB(keys[i].data, keys[i].len));
    database_end(catalog->database, &(struct error){0});
}

static bool has_room(const struct session *session)
{
    return session->entries->count < PAGE_LENGTH && session->arena->allocated_bytes < PAGE_BYTES;
}

bool catalog_list_entries(struct catalog *catalog, struct catalog_cursor *cursor,
                          struct entry_list *entries, struct arena *arena, struct error *error)
{
    struct session session = begin(catalog, entries, arena);
    database_rows rows = DATABASE_QUERY(
        session.database,
        "SELECT name, id, stamp, owner, rowid FROM tombstones WHERE rowid > ? ORDER BY rowid",
        SQL_NUMBER(cursor->tombstone_row));
    while (has_room(&session) && database_next(session.database, rows)) {
        Sheaf__Tombstone tombstone = SHEAF__TOMBSTONE__INIT;
        tombstone.name = (char *)database_text(rows, 0);
        tombstone.id.data = (uint8_t *)database_blob(rows, 1, &tombstone.id.len);
        tombstone.stamp = database_number(rows, 2);
        tombstone.owner = (char *)database_text(rows, 3);
        list_tombstone(&session, &tombstone);
        cursor->tombstone_row = database_number(rows, 4);
    }
    rows = DATABASE_QUERY(session.database,
                          "SELECT key, name, changed, committed, record, rowid FROM versions"
                          " WHERE rowid > ? ORDER BY rowid",
                          SQL_NUMBER(cursor->version_row));
    while (has_room(&session) && database_next(session.database, rows)) {
        list_version(&session, rows);
        cursor->version_row = database_number(rows, 5);
    }
    cursor->finished = has_room(&session);
    return database_end(session.database, error);
}

bool catalog_list_holders(struct catalog *catalog, const struct digest *key, Sheaf__Holders *answer,
                          struct arena *arena, struct error *error)
{
    struct database *database = catalog->database;
    database_begin(database);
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
