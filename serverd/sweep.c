#include "serverd/sweep.h"

#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/base/log.h"
#include "serverd/blocks.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#define RETRY_US (5 * SECOND_US)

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
static bool cut_down(struct store *store, uint64_t pack, const struct rangeset *used)
{
    if (rangeset_is_empty(used))
        return file_remove_tree(store->packs_fd, pack_name(pack).text) &&
               file_sync(store->packs_fd, ".");
    AUTO_CLOSE int fd = openat(store->packs_fd, pack_name(pack).text, O_WRONLY | O_CLOEXEC);
    if (fd < 0)
        return errno == ENOENT;
    uint64_t end = 0;
    ARRAY_EACH(run, used->ranges) {
        if (end < run->begin)
            fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)end,
                      (off_t)(run->begin - end));
        end = run->end;
    }
    return lseek(fd, 0, SEEK_END) <= (off_t)end || ftruncate(fd, (off_t)end) == 0;
}

/* Cuts a pack down, and takes it off the schedule unless that has changed since `touched_us`. */
static bool finish_sweep(struct store *store, uint64_t pack, uint64_t touched_us,
                         const struct rangeset *used, struct error *error)
{
    bool done = cut_down(store, pack, used) || FAIL_ERRNO(error, STATUS_DISK, "cannot free %s/%s",
                                                          store->packs_path, pack_name(pack).text);
    database_begin(store->writer);
    if (done)
        DATABASE_RUN(store->writer, "DELETE FROM sweeps WHERE pack = ? AND touched = ?",
                     SQL_NUMBER(pack), SQL_NUMBER(touched_us));
    else
        sweep_schedule(store, pack, clock_wall_us() + RETRY_US);
    return database_end(store->writer, error) && done;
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
    uint64_t touched_us =
        DATABASE_RUN(database, "SELECT touched FROM sweeps WHERE pack = ?", SQL_NUMBER(*pack));
    database_rows rows = DATABASE_QUERY(
        database, "SELECT offset, offset + size FROM blocks WHERE pack = ? ORDER BY offset",
        SQL_NUMBER(*pack));
    while (database_next(database, rows))
        rangeset_add(&used, RANGE(database_number(rows, 0), database_number(rows, 1)));
    if (!database_end(database, error))
        return false;
    store->used_bytes -= freed_bytes;
    return finish_sweep(store, *pack, touched_us, &used, error);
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

bool sweep_recover(struct store *store, const struct rangeset *packs, struct error *error)
{
    struct database *database = store->writer;
    size_t unknown = 0;
    database_begin(database);
    DATABASE_RUN(database, "UPDATE sweeps SET due = 0 WHERE due = ?", SQL_NUMBER(SWEEP_AT_RESTART));
    store->last_pack =
        DATABASE_RUN(database, "SELECT max((SELECT ifnull(max(pack), 0) FROM blocks),"
                               " (SELECT ifnull(max(pack), 0) FROM sweeps))");
    ARRAY_EACH(run, packs->ranges) {
        store->last_pack = MAX(store->last_pack, run->end - 1);
        for (uint64_t pack = run->begin; pack < run->end; pack++)
            unknown += !DATABASE_RUN(database,
                                     "SELECT 1 FROM blocks WHERE pack = ?1 UNION ALL"
                                     " SELECT 1 FROM sweeps WHERE pack = ?1 LIMIT 1",
                                     SQL_NUMBER(pack));
    }
    if (!database_end(database, error))
        return false;
    if (unknown > 0)
        log_warning("store.sqlite is older than %zu of the packs in %s, which are left alone",
                    unknown, store->packs_path);
    return true;
}
