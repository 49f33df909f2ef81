#include "common/transfer/assembler.h"

#include "common/base/pool.h"
#include "common/base/thread.h"

#include <utlist.h>

/* The blocks that one sender may have begun and not finished. An honest one has a few. */
#define BEGUN_LIMIT_BYTES (32 * MIB)
enum { BEGUN_LEAST = 4, BEGUN_MOST = 256 };

enum { PARTIAL_RUN_LIMIT = 1024 }; /* the separate runs of bytes in one of them */

/* A block that has partly arrived. There are about as many as there are streams. */
struct partial {
    struct block block;
    uint32_t sender; /* of its first bytes */
    bool mixed;      /* another sender has added to them */
    struct rangeset arrived;
    uint8_t *data; /* from the pool */
    struct partial *prev, *next;
};

struct assembler {
    const struct manifest *manifest;
    const struct sink *sink;
    assembler_verdict_fn *on_verdict;
    void *context;
    uint64_t wanted_bytes;
    _Atomic uint64_t written_bytes;
    struct pool *pool;

    pthread_mutex_t mutex;
    struct rangeset missing;
    struct rangeset disputed;
    struct partial *partials;
    uint64_t duplicate_bytes;
};

struct assembler *assembler_new(const struct manifest *manifest, const struct rangeset *wanted,
                                const struct sink *sink, assembler_verdict_fn *on_verdict,
                                void *context)
{
    struct assembler *assembler = NEW(struct assembler);
    *assembler = (struct assembler){manifest,
                                    sink,
                                    on_verdict,
                                    context,
                                    rangeset_bytes(wanted),
                                    .pool = pool_new(manifest->block_size),
                                    .mutex = PTHREAD_MUTEX_INITIALIZER,
                                    .missing = rangeset_slice(wanted, RANGE_ALL)};
    return assembler;
}

static void partial_free(struct assembler *assembler, struct partial *partial)
{
    pool_give_back(assembler->pool, partial->data);
    rangeset_clear(&partial->arrived);
    free(partial);
}

static void drop_partial(struct assembler *assembler, struct partial *partial)
{
    assembler->duplicate_bytes += rangeset_bytes(&partial->arrived);
    DL_DELETE(assembler->partials, partial);
    partial_free(assembler, partial);
}

static void drop_partials(struct assembler *assembler, struct range within)
{
    struct partial *partial, *next;
    DL_FOREACH_SAFE(assembler->partials, partial, next) {
        if (range_covers(within, partial->block.range))
            drop_partial(assembler, partial);
    }
}

void assembler_free(struct assembler *assembler)
{
    if (!assembler)
        return;
    drop_partials(assembler, RANGE_ALL);
    rangeset_clear(&assembler->missing);
    rangeset_clear(&assembler->disputed);
    pool_free(assembler->pool);
    free(assembler);
}

/* With the lock held. Counts the bytes as duplicates if they are not needed. */
static bool is_needed(struct assembler *assembler, struct range range)
{
    bool needed = rangeset_touches(&assembler->missing, range);
    assembler->duplicate_bytes += needed ? 0 : range_size(range);
    return needed;
}

static bool accept_block(struct assembler *assembler, struct block block, uint32_t sender,
                         const uint8_t *data, struct error *error)
{
    pthread_mutex_lock(&assembler->mutex);
    bool first = is_needed(assembler, block.range);
    bool settled = rangeset_remove(&assembler->disputed, block.range) > 0;
    rangeset_remove(&assembler->missing, block.range);
    drop_partials(assembler, block.range);
    pthread_mutex_unlock(&assembler->mutex);

    if (settled)
        assembler->on_verdict(assembler->context, VERDICT_SETTLED, sender, block.range);
    if (!first)
        return true;
    if (!assembler->sink->write(assembler->sink->context, block, data, error))
        return false;
    assembler->written_bytes += range_size(block.range);
    return true;
}

static void reject_block(struct assembler *assembler, struct block block, uint32_t sender,
                         bool alone)
{
    pthread_mutex_lock(&assembler->mutex);
    bool still_missing = rangeset_touches(&assembler->missing, block.range);
    drop_partials(assembler, block.range);
    if (alone)
        rangeset_remove(&assembler->disputed, block.range);
    else if (still_missing)
        rangeset_add(&assembler->disputed, block.range);
    pthread_mutex_unlock(&assembler->mutex);
    if (alone || still_missing)
        assembler->on_verdict(assembler->context, alone ? VERDICT_BAD : VERDICT_DISPUTED, sender,
                              block.range);
}

static bool judge(struct assembler *assembler, struct block block, uint32_t sender, bool alone,
                  const uint8_t *data, struct error *error)
{
    if (digest_matches(&assembler->manifest->hashes.items[block.index], data,
                       range_size(block.range)))
        return accept_block(assembler, block, sender, data, error);
    reject_block(assembler, block, sender, alone);
    return true;
}

static struct partial *find_partial(struct assembler *assembler, struct block block,
                                    uint32_t sender)
{
    bool apart = rangeset_touches(&assembler->disputed, block.range);
    struct partial *partial;
    DL_FOREACH(assembler->partials, partial) {
        if (partial->block.index == block.index && (!apart || partial->sender == sender))
            return partial;
    }
    partial = NEW(struct partial);
    *partial = (struct partial){block, sender, .data = pool_take(assembler->pool)};
    DL_APPEND(assembler->partials, partial);
    return partial;
}

/* Returns the block, for the caller to free, if this part completes it. */
static struct partial *gather(struct assembler *assembler, struct block block, uint32_t sender,
                              struct range part, const uint8_t *data)
{
    LOCK_SCOPE(&assembler->mutex);
    if (!is_needed(assembler, part))
        return NULL;
    struct partial *partial = find_partial(assembler, block, sender);
    assembler->duplicate_bytes += rangeset_bytes_within(&partial->arrived, part);
    for (struct range gap; !range_is_empty(gap = rangeset_first_gap(&partial->arrived, part));) {
        memcpy(partial->data + (gap.begin - block.range.begin), data + (gap.begin - part.begin),
               range_size(gap));
        rangeset_add(&partial->arrived, gap);
        partial->mixed |= partial->sender != sender;
    }
    if (rangeset_bytes(&partial->arrived) < range_size(block.range))
        return NULL;
    DL_DELETE(assembler->partials, partial);
    return partial;
}

/* The oldest block that the sender has begun, if it has too many; or any that is in shreds. */
static struct partial *find_excess(const struct assembler *assembler, uint32_t sender)
{
    size_t limit =
        CLAMP(BEGUN_LIMIT_BYTES / assembler->manifest->block_size, BEGUN_LEAST, BEGUN_MOST);
    size_t count = 0;
    struct partial *oldest = NULL;
    struct partial *partial;
    DL_FOREACH(assembler->partials, partial) {
        if (partial->arrived.ranges.count > PARTIAL_RUN_LIMIT)
            return partial;
        if (partial->sender == sender && count++ == 0)
            oldest = partial;
    }
    return count > limit ? oldest : NULL;
}

/* The co-allocator has been told that the bytes arrived. A dispute has it send them again. */
static void shed_excess(struct assembler *assembler, uint32_t sender)
{
    pthread_mutex_lock(&assembler->mutex);
    struct partial *excess = find_excess(assembler, sender);
    struct range block = excess ? excess->block.range : RANGE(0, 0);
    bool is_news = rangeset_add(&assembler->disputed, block) > 0;
    if (excess)
        drop_partial(assembler, excess);
    pthread_mutex_unlock(&assembler->mutex);
    if (is_news)
        assembler->on_verdict(assembler->context, VERDICT_DISPUTED, sender, block);
}

static bool take_part(struct assembler *assembler, struct block block, uint32_t sender,
                      struct range part, const uint8_t *data, struct error *error)
{
    if (range_covers(part, block.range))
        return judge(assembler, block, sender, true, data, error);
    struct partial *whole = gather(assembler, block, sender, part, data);
    if (!whole) {
        shed_excess(assembler, sender);
        return true;
    }
    bool ok = judge(assembler, block, sender, !whole->mixed, whole->data, error);
    partial_free(assembler, whole);
    return ok;
}

bool assembler_take(struct assembler *assembler, uint32_t sender, struct range range,
                    const uint8_t *data, struct error *error)
{
    MANIFEST_EACH_BLOCK(block, assembler->manifest, range) {
        struct range part = range_overlap(block.range, range);
        if (!take_part(assembler, block, sender, part, data + (part.begin - range.begin), error))
            return false;
    }
    return true;
}

void assembler_drop_disputes(struct assembler *assembler, struct range within)
{
    LOCK_SCOPE(&assembler->mutex);
    RANGESET_EACH(run, &assembler->disputed, within)
        drop_partials(assembler, run);
    rangeset_remove(&assembler->disputed, within);
}

struct rangeset assembler_missing(struct assembler *assembler)
{
    LOCK_SCOPE(&assembler->mutex);
    return rangeset_slice(&assembler->missing, RANGE_ALL);
}

struct assembly_totals assembler_totals(struct assembler *assembler)
{
    LOCK_SCOPE(&assembler->mutex);
    return (struct assembly_totals){assembler->wanted_bytes, assembler->written_bytes,
                                    assembler->duplicate_bytes};
}
