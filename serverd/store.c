#include "serverd/store.h"

#include "common/base/file.h"
#include "common/base/text.h"
#include "serverd/shelf.h"
#include "serverd/sweep.h"

#include <fcntl.h>
#include <sys/statvfs.h>

static const char *const migrations[] = {
    /* `uses` counts the places where held versions have the block. */
    "CREATE TABLE blocks (hash BLOB PRIMARY KEY, pack INTEGER NOT NULL, offset INTEGER NOT NULL,"
    "  size INTEGER NOT NULL, uses INTEGER NOT NULL, damaged INTEGER NOT NULL) WITHOUT ROWID;"
    "CREATE INDEX blocks_by_place ON blocks (pack, offset);"
    /* Packs that may have unused blocks. Times are microseconds since 1970. */
    "CREATE TABLE sweeps (pack INTEGER PRIMARY KEY, due INTEGER NOT NULL, touched INTEGER NOT "
    "NULL);"
    "CREATE TABLE versions (key BLOB PRIMARY KEY, manifest_hash BLOB NOT NULL, record BLOB NOT "
    "NULL,"
    "  holding BLOB NOT NULL, pending_since INTEGER);"
    "CREATE INDEX versions_by_manifest ON versions (manifest_hash);"
    "CREATE INDEX versions_pending ON versions (key) WHERE pending_since IS NOT NULL;"
    "CREATE TABLE pages (manifest_hash BLOB, number INTEGER, page BLOB NOT NULL,"
    "  PRIMARY KEY (manifest_hash, number));",
    NULL,
};

static bool open_parts(struct store *store, const char *folder, struct error *error)
{
    static const struct database_schema schema = {"block store", migrations};
    AUTO_FREE char *path = text_new("%s/store.sqlite", folder);
    if (!(store->writer = database_open(path, &schema, error)) ||
        !(store->reader = database_open(path, &schema, error)) ||
        !file_make_folders(store->packs_path, 0700, error))
        return false;
    store->packs_fd = open(store->packs_path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (store->packs_fd < 0)
        return FAIL_ERRNO(error, STATUS_DISK, "cannot open %s", store->packs_path);
    return sweep_recover(store, error);
}

struct store *store_open(const char *folder, struct error *error)
{
    struct store *store = NEW(struct store);
    store->packs_path = text_new("%s/packs", folder);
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

uint64_t store_free_bytes(const struct store *store)
{
    struct statvfs space;
    return fstatvfs(store->packs_fd, &space) == 0 ? (uint64_t)space.f_bavail * space.f_frsize : 0;
}
