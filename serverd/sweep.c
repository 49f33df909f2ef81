#include "serverd/sweep.h"

#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/base/log.h"
#include "common/base/text.h"
#include "serverd/blocks.h"

#include <dirent.h>
#include <fcntl.h>
#include <unistd.h>

void sweep_schedule(struct store *store, uint64_t pack, uint64_t due_us)
{
    DATABASE_RUN(store->writer, "REPLACE INTO sweeps VALUES (?, ?, ?)", SQL_NUMBER(pack),
                 SQL_NUMBER(due_us), SQL_NUMBER(clock_wall_us()));
}

void sweep_touch(struct store *store, uint64_t pack)
{
    DATABASE_RUN(store->writer, "UPDATE sweeps SET touched = ? WHERE pack = ?",
                 SQL_NUMBER(clock_wall_us()), SQL_NUMBER(pack));
}

/* Where the file system cannot punch holes, the space comes back when the whole pack goes. */
static void cut_down(struct store *store, uint64_t pack, const struct rangeset *used)
{
    if (rangeset_is_empty(used)) {
        unlinkat(store->packs_fd, pack_name(pack).text, 0);
        return;
    }
    AUTO_CLOSE int fd = openat(store->packs_fd, pack_name(pack).text, O_WRONLY | O_CLOEXEC);
    uint64_t end = 0;
    ARRAY_EACH(run, used->ranges) {
        if (end < run->begin)
            fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)end,
                      (off_t)(run->begin - end));
        end = run->end;
    }
    if (lseek(fd, 0, SEEK_END) > (off_t)end && ftruncate(fd, (off_t)end) != 0)
        log_warning("cannot shorten %s/%s", store->packs_path, pack_name(pack).text);
}

/* Sets `pack` to 0 when none is due. */
static bool sweep_one(struct store *store, uint64_t spare_since_us, uint64_t *pack,
                      struct error *error)
{
    struct database *database = store->writer;
    AUTO_RANGESET used = {0};
    database_begin(database);
    *pack = DATABASE_RUN(database, "SELECT pack FROM sweeps WHERE due <= ? AND touched < ? LIMIT 1",
                         SQL_NUMBER(clock_wall_us()), SQL_NUMBER(MIN(spare_since_us, INT64_MAX)));
    if (*pack == 0)
        return database_end(database, error);
    uint64_t freed_bytes = DATABASE_RUN(
        database, "SELECT sum(size) FROM blocks WHERE pack = ? AND uses = 0", SQL_NUMBER(*pack));
    DATABASE_RUN(database, "DELETE FROM blocks WHERE pack = ? AND uses = 0", SQL_NUMBER(*pack));
    DATABASE_RUN(database, "DELETE FROM sweeps WHERE pack = ?", SQL_NUMBER(*pack));
    database_rows rows = DATABASE_QUERY(
        database, "SELECT offset, offset + size FROM blocks WHERE pack = ? ORDER BY offset",
        SQL_NUMBER(*pack));
    while (database_next(database, rows))
        rangeset_add(&used, RANGE(database_number(rows, 0), database_number(rows, 1)));
    if (!database_end(database, error))
        return false;
    cut_down(store, *pack, &used);
    store->used_bytes -= freed_bytes;
    return true;
}

bool sweep_run(struct store *store, uint64_t spare_since_us, struct error *error)
{
    uint64_t pack;
    do {
        if (!sweep_one(store, spare_since_us, &pack, error))
            return false;
    } while (pack != 0);
    return true;
}

bool sweep_recover(struct store *store, struct error *error)
{
    struct database *database = store->writer;
    DIR *folder = opendir(store->packs_path);
    if (!folder)
        return FAIL_ERRNO(error, STATUS_DISK, "cannot read %s", store->packs_path);
    database_begin(database);
    store->last_pack =
        DATABASE_RUN(database, "SELECT max((SELECT ifnull(max(pack), 0) FROM blocks),"
                               " (SELECT ifnull(max(pack), 0) FROM sweeps))");
    for (struct dirent *file; (file = readdir(folder));) {
        uint64_t pack = strtoull(file->d_name, NULL, 10);
        if (!text_equal(file->d_name, pack_name(pack).text))
            continue;
        store->last_pack = MAX(store->last_pack, pack);
        if (!DATABASE_RUN(database, "SELECT 1 FROM blocks WHERE pack = ? LIMIT 1",
                          SQL_NUMBER(pack)))
            sweep_schedule(store, pack, 0);
    }
    closedir(folder);
    return database_end(database, error);
}
