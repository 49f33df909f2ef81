#include "serverd/store.h"

#include "common/base/file.h"
#include "common/base/text.h"
#include "common/base/units.h"
#include "serverd/blocks.h"
#include "serverd/reserve.h"
#include "serverd/shelf.h"
#include "serverd/sweep.h"

#include <fcntl.h>
#include <sys/statvfs.h>

/* Left free on the disk, so that a full server can still record a removal. */
#define SPARE_BYTES (4 * MIB)

static const char *const migrations[] = {
    /* `uses` counts the places where held versions have the block. */
    "CREATE TABLE blocks (hash BLOB PRIMARY KEY, pack INTEGER NOT NULL, offset INTEGER NOT NULL,"
    "  size INTEGER NOT NULL, uses INTEGER NOT NULL, damaged INTEGER NOT NULL) WITHOUT ROWID;"
    "CREATE INDEX blocks_by_place ON blocks (pack, offset);"
    "CREATE INDEX blocks_damaged ON blocks (hash) WHERE damaged;"
    /* Packs that are being written, or may have unused blocks. Times are on clock_wall_us(). */
    "CREATE TABLE sweeps (pack INTEGER PRIMARY KEY, due INTEGER NOT NULL,"
    " touched INTEGER NOT NULL);"
    /* The columns after `holding` are there to be searched. `root` is for data in place. */
    "CREATE TABLE versions (key BLOB PRIMARY KEY, record BLOB NOT NULL, holding BLOB NOT NULL,"
    "  name TEXT NOT NULL, owner TEXT NOT NULL, id BLOB NOT NULL, stamp INTEGER NOT NULL,"
    "  bytes INTEGER NOT NULL, manifest_hash BLOB NOT NULL, pending_since INTEGER,"
    "  removed INTEGER, damaged INTEGER, cached_bytes INTEGER, cached_at INTEGER, root TEXT,"
    "  scrubbed_bytes INTEGER);"
    "CREATE INDEX versions_by_name ON versions (name);"
    "CREATE INDEX versions_removed ON versions (key) WHERE removed;"
    "CREATE INDEX versions_in_place ON versions (key) WHERE root IS NOT NULL;"
    "CREATE INDEX versions_by_manifest ON versions (manifest_hash);"
    "CREATE INDEX versions_pending ON versions (key) WHERE pending_since IS NOT NULL;"
    "CREATE TABLE pages (manifest_hash BLOB, number INTEGER, page BLOB NOT NULL,"
    "  PRIMARY KEY (manifest_hash, number));"
    "CREATE TABLE tombstones (number INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL,"
    "  id BLOB NOT NULL, stamp INTEGER NOT NULL, owner TEXT NOT NULL, UNIQUE (name, id, owner));"
    "CREATE TABLE state (retired INTEGER, scrub_began INTEGER, scrubbed_pack INTEGER);"
    "INSERT INTO state VALUES (0, unixepoch() * 1000000, NULL);",
    NULL,
};

/* Packs mean nothing without the database, so a new one must never take its place beside them. */
static bool open_database(struct store *store, const char *folder, bool has_packs,
                          struct error *error)
{
    struct database_schema schema = {"block store", migrations, .must_exist = has_packs};
    AUTO_FREE char *path = text_new("%s/store.sqlite", folder);
    if ((store->writer = database_open(path, &schema, error)) &&
        (store->reader = database_open(path, &schema, error)))
        return true;
    return error->status == STATUS_NOT_FOUND &&
           FAIL(error, STATUS_DISK,
                "%s is missing or empty, and %s has data; restore the file, or move that folder "
                "away to start as an empty server",
                path, store->packs_path);
}

static bool open_parts(struct store *store, const char *folder, struct error *error)
{
    AUTO_RANGESET packs = {0};
    if (!file_make_folders(store->packs_path, 0700, error))
        return false;
    store->packs_fd = open(store->packs_path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (store->packs_fd < 0)
        return FAIL_ERRNO(error, STATUS_DISK, "cannot open %s", store->packs_path);
    reserve_spend(store);
    if (!blocks_find_packs(store, &packs, error) ||
        !open_database(store, folder, !rangeset_is_empty(&packs), error))
        return false;
    database_begin(store->reader);
    store->used_bytes = DATABASE_RUN(store->reader, "SELECT sum(size) FROM blocks");
    store->retired = DATABASE_RUN(store->reader, "SELECT retired FROM state");
    store->marks_changed = true; /* a crash may have come before the versions were told */
    return database_end(store->reader, error) && sweep_recover(store, &packs, error);
}

struct store *store_open(const char *folder, const char *server, struct error *error)
{
    struct store *store = NEW(struct store);
    store->packs_path = text_new("%s/packs", folder);
    TEXT_COPY(store->server, server);
    store->packs_fd = -1;
    store->shelf = shelf_new();
    if (open_parts(store, folder, error))
        return store;
    store_close(store);
    return NULL;
}

void store_close(struct store *store)
{
    if (!store)
        return;
    shelf_free(store->shelf);
    database_close(store->reader);
    database_close(store->writer);
    file_close(&store->packs_fd);
    free(store->packs_path);
    free(store);
}

uint64_t store_disk_free_bytes(const struct store *store)
{
    struct statvfs space;
    return fstatvfs(store->packs_fd, &space) == 0 ? (uint64_t)space.f_bavail * space.f_frsize : 0;
}

static uint64_t room_bytes(const struct store *store)
{
    uint64_t disk = store_disk_free_bytes(store);
    uint64_t quota = store->quota_bytes ? store->quota_bytes : UINT64_MAX;
    uint64_t used = store->used_bytes;
    return MIN(disk - MIN(disk, SPARE_BYTES), quota - MIN(quota, used));
}

uint64_t store_free_bytes(const struct store *store)
{
    return store->retired ? 0 : room_bytes(store);
}

bool store_check_room(const struct store *store, uint64_t bytes, struct error *error)
{
    uint64_t room = room_bytes(store);
    return bytes <= room ||
           FAIL(error, STATUS_DISK, "the server is full: it has room for %s, not %s",
                units_size(room).text, units_size(bytes).text);
}

bool store_check_open(const struct store *store, struct error *error)
{
    return !store->retired ||
           FAIL(error, STATUS_DISK,
                "the server is drained, and takes no data until 'sheaf drain %s --undo'",
                store->server);
}

bool store_set_retired(struct store *store, bool retired, struct error *error)
{
    database_begin(store->writer);
    DATABASE_RUN(store->writer, "UPDATE state SET retired = ?1 WHERE retired <> ?1",
                 SQL_NUMBER(retired));
    if (!database_end(store->writer, error))
        return false;
    store->retired = retired;
    return true;
}
