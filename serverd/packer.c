#include "serverd/packer.h"

#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/base/log.h"
#include "serverd/blocks.h"
#include "serverd/sweep.h"

#include <fcntl.h>
#include <unistd.h>

/* These bound what a crash can lose, and how long one transaction holds the store. */
#define PACK_LIMIT_BYTES (256 * MIB)
enum { PACK_LIMIT_BLOCKS = 65536 };

struct packed {
    struct digest hash;
    uint64_t offset;
    uint32_t size;
};

struct packer {
    struct store *store;
    uint64_t keep_us;
    bool waives_quota;
    uint64_t pack;
    int fd; /* -1 between packs */
    uint64_t bytes;
    uint64_t started_bytes; /* those that the disk has been told to write */
    bool has_mended;
    ARRAY(struct packed) blocks;
    ARRAY(uint64_t) flushed_packs;
};

struct packer *packer_new(struct store *store, uint64_t keep_us)
{
    struct packer *packer = NEW(struct packer);
    *packer = (struct packer){.store = store, .keep_us = keep_us, .fd = -1};
    return packer;
}

void packer_waive_quota(struct packer *packer)
{
    packer->waives_quota = true;
}

/* `indexed_bytes` of it are blocks that the store did not have. */
static void close_pack(struct packer *packer, uint64_t indexed_bytes)
{
    packer->store->used_bytes -= packer->bytes - indexed_bytes;
    file_close(&packer->fd);
    packer->bytes = packer->started_bytes = 0;
    packer->blocks.count = 0;
}

static bool schedule_pack(struct packer *packer, uint64_t due_us, struct error *error)
{
    database_begin(packer->store->writer);
    sweep_schedule(packer->store, packer->pack, due_us);
    return database_end(packer->store->writer, error);
}

/* The file goes first, which gives a full disk the room to record that. */
static void drop_pack(struct packer *packer)
{
    if (packer->fd < 0)
        return;
    unlinkat(packer->store->packs_fd, pack_name(packer->pack).text, 0);
    close_pack(packer, 0);
    schedule_pack(packer, 0, &(struct error){0}); /* if this fails, a restart does it */
}

void packer_free(struct packer *packer)
{
    if (!packer)
        return;
    drop_pack(packer);
    free(packer->blocks.items);
    free(packer->flushed_packs.items);
    free(packer);
}

static bool cannot_write(struct packer *packer, struct error *error)
{
    error_set_errno(error, STATUS_DISK, "cannot write %s/%s", packer->store->packs_path,
                    pack_name(packer->pack).text);
    drop_pack(packer);
    return false;
}

static bool open_pack(struct packer *packer, struct error *error)
{
    packer->pack = ++packer->store->last_pack;
    if (!schedule_pack(packer, SWEEP_AT_RESTART, error))
        return false;
    packer->fd = openat(packer->store->packs_fd, pack_name(packer->pack).text,
                        O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    return packer->fd >= 0 || cannot_write(packer, error);
}

bool packer_add(struct packer *packer, const struct digest *hashes, const uint32_t *sizes,
                size_t count, const uint8_t *data, struct error *error)
{
    size_t size = 0;
    for (size_t i = 0; i < count; i++)
        size += sizes[i];
    if (!packer->waives_quota && !store_check_room(packer->store, size, error))
        return false;
    if (packer->fd < 0 && !open_pack(packer, error))
        return false;
    uint64_t offset = packer->bytes;
    for (size_t i = 0; i < count; offset += sizes[i++])
        ARRAY_PUSH(packer->blocks, (struct packed){hashes[i], offset, sizes[i]});
    if (!file_write_at(packer->fd, data, size, packer->bytes))
        return cannot_write(packer, error);
    packer->bytes += size;
    packer->store->used_bytes += size;
    /* Let the disk work while more arrives, so that the sync has little left to do. */
    if (packer->bytes - packer->started_bytes >= MIB) {
        sync_file_range(packer->fd, (off_t)packer->started_bytes, 0, SYNC_FILE_RANGE_WRITE);
        packer->started_bytes = packer->bytes;
    }
    return (packer->bytes < PACK_LIMIT_BYTES && packer->blocks.count < PACK_LIMIT_BLOCKS) ||
           packer_flush(packer, error);
}

/*
 * Returns whether the block is new. A sound copy that the store has already stays, and ours is
 * swept. A damaged one is replaced.
 */
static bool index_block(struct packer *packer, const struct packed *block)
{
    struct store *store = packer->store;
    if (DATABASE_CHANGE(store->writer, "INSERT OR IGNORE INTO blocks VALUES (?, ?, ?, ?, 0, 0)",
                        SQL_DIGEST(&block->hash), SQL_NUMBER(packer->pack),
                        SQL_NUMBER(block->offset), SQL_NUMBER(block->size)))
        return true;
    uint64_t old_pack = DATABASE_RUN(store->writer, "SELECT pack FROM blocks WHERE hash = ?",
                                     SQL_DIGEST(&block->hash));
    if (DATABASE_CHANGE(
            store->writer,
            "UPDATE blocks SET pack = ?, offset = ?, damaged = 0 WHERE hash = ? AND damaged",
            SQL_NUMBER(packer->pack), SQL_NUMBER(block->offset), SQL_DIGEST(&block->hash))) {
        sweep_schedule(store, old_pack, 0);
        packer->has_mended = true;
    } else {
        sweep_touch(store, old_pack);
    }
    return false;
}

bool packer_flush(struct packer *packer, struct error *error)
{
    struct store *store = packer->store;
    if (packer->fd < 0)
        return true;
    if (fdatasync(packer->fd) != 0 || !file_sync(store->packs_fd, "."))
        return cannot_write(packer, error);

    ARRAY_SORT(packer->blocks, digest_compare); /* so that no page of the table is written twice */
    database_begin(store->writer);
    uint64_t indexed_bytes = 0;
    ARRAY_EACH(block, packer->blocks)
        indexed_bytes += index_block(packer, block) ? block->size : 0;
    sweep_schedule(store, packer->pack, clock_wall_us() + packer->keep_us);
    if (!database_end(store->writer, error)) {
        drop_pack(packer);
        return false;
    }
    ARRAY_PUSH(packer->flushed_packs, packer->pack);
    close_pack(packer, indexed_bytes);
    if (packer->has_mended)
        store->marks_changed = true;
    packer->has_mended = false;
    return true;
}

void packer_abandon(struct packer *packer)
{
    drop_pack(packer);
    struct error error;
    database_begin(packer->store->writer);
    ARRAY_EACH(pack, packer->flushed_packs)
        sweep_schedule(packer->store, *pack, 0);
    if (!database_end(packer->store->writer, &error))
        log_warning("%s", error.text);
}
