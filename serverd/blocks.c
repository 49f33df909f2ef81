#include "serverd/blocks.h"

#include "common/base/file.h"
#include "serverd/sweep.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>

struct extents {
    struct extent *items;
    size_t count;
    size_t capacity;
};

/* One place where a version has a block. */
struct use {
    const struct digest *hash;
    uint64_t size;
};

struct uses {
    struct use *items;
    size_t count;
    size_t capacity;
};

struct pack_name pack_name(uint64_t pack)
{
    struct pack_name name;
    snprintf(name.text, sizeof name.text, "%010" PRIu64 ".pack", pack);
    return name;
}

bool blocks_find_packs(const struct store *store, struct rangeset *packs, struct error *error)
{
    DIR *folder = opendir(store->packs_path);
    if (!folder)
        return FAIL_ERRNO(error, STATUS_DISK, "cannot read %s", store->packs_path);
    for (struct dirent *file; (file = readdir(folder));) {
        uint64_t pack = strtoull(file->d_name, NULL, 10);
        if (pack < INT64_MAX && text_equal(file->d_name, pack_name(pack).text))
            rangeset_add(packs, RANGE(pack, pack + 1));
    }
    closedir(folder);
    return true;
}

struct block_reader block_reader_open(struct store *store)
{
    return (struct block_reader){store, 0, -1};
}

void block_reader_close(struct block_reader *reader)
{
    file_close(&reader->fd);
}

static void add_extent(struct extents *extents, struct extent extent)
{
    struct extent *last = extents->count > 0 ? &extents->items[extents->count - 1] : NULL;
    if (last && last->pack == extent.pack && last->range.end == extent.range.begin)
        last->range.end = extent.range.end;
    else
        ARRAY_PUSH(*extents, extent);
}

static bool find_extents(struct database *database, const struct manifest *manifest,
                         struct range range, struct extents *extents, struct error *error)
{
    database_begin(database);
    MANIFEST_EACH_BLOCK(block, manifest, range) {
        database_rows rows = DATABASE_QUERY(
            database, "SELECT pack, offset FROM blocks WHERE hash = ? AND NOT damaged",
            SQL_DIGEST(&manifest->hashes.items[block.index]));
        if (!database_next(database, rows)) {
            database_abort(database, &(struct error){STATUS_CORRUPT, "a block is lost or damaged"});
            break;
        }
        struct range part = range_overlap(range, block.range);
        uint64_t begin = database_number(rows, 1) + (part.begin - block.range.begin);
        add_extent(extents, (struct extent){database_number(rows, 0),
                                            RANGE(begin, begin + range_size(part))});
    }
    return database_end(database, error);
}

enum status blocks_read_status(int cause)
{
    return cause == EMFILE || cause == ENFILE || cause == ENOMEM ? STATUS_UNAVAILABLE
                                                                 : STATUS_CORRUPT;
}

bool block_reader_read_extent(struct block_reader *reader, const struct extent *extent,
                              uint8_t *buffer, struct error *error)
{
    if (reader->fd < 0 || reader->pack != extent->pack) {
        file_close(&reader->fd);
        reader->pack = extent->pack;
        reader->fd =
            openat(reader->store->packs_fd, pack_name(extent->pack).text, O_RDONLY | O_CLOEXEC);
    }
    if (reader->fd >= 0 &&
        file_read_at(reader->fd, buffer, range_size(extent->range), extent->range.begin))
        return true;
    return FAIL_ERRNO(error, blocks_read_status(errno), "cannot read %s/%s",
                      reader->store->packs_path, pack_name(extent->pack).text);
}

bool block_reader_read(struct block_reader *reader, const struct manifest *manifest,
                       struct range range, uint8_t *buffer, struct error *error)
{
    struct extents extents = {0};
    bool ok = find_extents(reader->store->reader, manifest, range, &extents, error);
    for (size_t i = 0; ok && i < extents.count; i++) {
        ok = block_reader_read_extent(reader, &extents.items[i], buffer, error);
        buffer += range_size(extents.items[i].range);
    }
    free(extents.items);
    return ok;
}

#define SELECT_STORED "SELECT hash, pack, offset, offset + size, damaged FROM blocks"

static void add_stored(struct database *database, database_rows rows, struct stored_list *blocks)
{
    while (database_next(database, rows)) {
        struct extent extent = {database_number(rows, 1),
                                RANGE(database_number(rows, 2), database_number(rows, 3))};
        ARRAY_PUSH(*blocks, (struct stored_block){database_digest(rows, 0), extent,
                                                  database_number(rows, 4)});
    }
}

static bool end_listing(struct database *database, struct stored_list *blocks, struct error *error)
{
    if (database_end(database, error))
        return true;
    free(blocks->items);
    return false;
}

bool blocks_list_pack(struct store *store, uint64_t pack, struct stored_list *blocks,
                      struct error *error)
{
    struct database *database = store->reader;
    database_begin(database);
    add_stored(
        database,
        DATABASE_QUERY(database, SELECT_STORED " WHERE pack = ? ORDER BY offset", SQL_NUMBER(pack)),
        blocks);
    return end_listing(database, blocks, error);
}

bool blocks_list_range(struct store *store, const struct manifest *manifest, struct range range,
                       struct stored_list *blocks, struct error *error)
{
    struct database *database = store->reader;
    database_begin(database);
    MANIFEST_EACH_BLOCK(block, manifest, range) {
        add_stored(database,
                   DATABASE_QUERY(database, SELECT_STORED " WHERE hash = ?",
                                  SQL_DIGEST(&manifest->hashes.items[block.index])),
                   blocks);
    }
    return end_listing(database, blocks, error);
}

bool blocks_mark(struct store *store, const struct stored_list *blocks, struct error *error)
{
    database_begin(store->writer);
    ARRAY_EACH(block, *blocks) {
        DATABASE_RUN(store->writer, "UPDATE blocks SET damaged = ? WHERE hash = ? AND pack = ?",
                     SQL_NUMBER(block->damaged), SQL_DIGEST(&block->hash),
                     SQL_NUMBER(block->extent.pack));
    }
    return database_end(store->writer, error);
}

bool blocks_list_damaged(struct store *store, struct key_list *hashes, struct error *error)
{
    database_begin(store->reader);
    database_rows rows =
        DATABASE_QUERY(store->reader, "SELECT hash FROM blocks WHERE damaged ORDER BY hash");
    return key_list_collect(hashes, store->reader, rows, error);
}

uint64_t blocks_next_pack(struct database *database, uint64_t after)
{
    return DATABASE_RUN(database, "SELECT min(pack) FROM blocks WHERE pack > ?", SQL_NUMBER(after));
}

static uint64_t pack_bytes(const struct store *store, uint64_t pack)
{
    struct stat status;
    return fstatat(store->packs_fd, pack_name(pack).text, &status, 0) == 0
               ? (uint64_t)status.st_size
               : 0;
}

bool blocks_probe(struct store *store, const struct digest *hashes, size_t count, uint8_t *lacking,
                  struct error *error)
{
    struct database *database = store->writer;
    uint64_t pack = 0;
    uint64_t pack_end = 0;
    uint64_t marked = 0;
    database_begin(database);
    for (size_t i = 0; i < count; i++) {
        database_rows rows = DATABASE_QUERY(
            database, "SELECT pack, offset + size FROM blocks WHERE hash = ? AND NOT damaged",
            SQL_DIGEST(&hashes[i]));
        if ((lacking[i] = !database_next(database, rows)))
            continue;
        uint64_t end = database_number(rows, 1);
        if (database_number(rows, 0) != pack) {
            pack = database_number(rows, 0);
            pack_end = pack_bytes(store, pack);
            sweep_touch(store, pack);
        }
        if ((lacking[i] = end > pack_end))
            marked += DATABASE_CHANGE(database, "UPDATE blocks SET damaged = 1 WHERE hash = ?",
                                      SQL_DIGEST(&hashes[i]));
    }
    bool ok = database_end(database, error);
    if (marked > 0)
        store->marks_changed = true;
    return ok;
}

static int compare_uses(const void *a, const void *b)
{
    return digest_compare(((const struct use *)a)->hash, ((const struct use *)b)->hash);
}

/* In the table's order. In any other, a table that outgrows the cache costs a write per block. */
static struct uses list_uses(const struct manifest *manifest, const struct rangeset *set)
{
    struct uses uses = {0};
    ARRAY_EACH(run, set->ranges) {
        MANIFEST_EACH_BLOCK(block, manifest, *run) {
            ARRAY_PUSH(uses,
                       (struct use){&manifest->hashes.items[block.index], range_size(block.range)});
        }
    }
    ARRAY_SORT(uses, compare_uses);
    return uses;
}

void blocks_retain(struct store *store, const struct manifest *manifest, const struct rangeset *set)
{
    struct uses uses = list_uses(manifest, set);
    ARRAY_EACH(use, uses) {
        if (DATABASE_CHANGE(store->writer,
                            "UPDATE blocks SET uses = uses + 1 WHERE hash = ? AND size = ?"
                            " AND NOT damaged",
                            SQL_DIGEST(use->hash), SQL_NUMBER(use->size)))
            continue;
        database_abort(store->writer,
                       &(struct error){STATUS_UNAVAILABLE, "a block has not arrived; try again"});
        break;
    }
    free(uses.items);
}

void blocks_release(struct store *store, const struct manifest *manifest,
                    const struct rangeset *set)
{
    struct uses uses = list_uses(manifest, set);
    AUTO_RANGESET packs = {0};
    ARRAY_EACH(use, uses) {
        uint64_t pack = DATABASE_RUN(store->writer,
                                     "UPDATE blocks SET uses = uses - 1 WHERE hash = ?"
                                     " RETURNING iif(uses = 0, pack, 0)",
                                     SQL_DIGEST(use->hash));
        if (pack != 0)
            rangeset_add(&packs, RANGE(pack, pack + 1));
    }
    ARRAY_EACH(run, packs.ranges) {
        for (uint64_t pack = run->begin; pack < run->end; pack++)
            sweep_schedule(store, pack, 0);
    }
    free(uses.items);
}
