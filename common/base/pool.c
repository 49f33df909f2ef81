#include "common/base/pool.h"

#include "common/base/memory.h"
#include "common/base/thread.h"

#include <sys/mman.h>

/* AddressSanitizer is told which buffers are spare, so that it reports any use of one. */
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, bytes)
#define ASAN_UNPOISON_MEMORY_REGION(start, bytes)
#endif

#define HUGE_PAGE_BYTES (2 * MIB)

struct pool {
    size_t buffer_bytes;
    pthread_mutex_t mutex;
    ARRAY(void *) slabs;
    ARRAY(void *) spare;
};

struct pool *pool_new(size_t buffer_bytes)
{
    struct pool *pool = NEW(struct pool);
    *pool = (struct pool){buffer_bytes, PTHREAD_MUTEX_INITIALIZER};
    return pool;
}

void pool_free(struct pool *pool)
{
    ARRAY_EACH(slab, pool->slabs)
        free(*slab);
    free(pool->slabs.items);
    free(pool->spare.items);
    free(pool);
}

static void add_spare(struct pool *pool, void *buffer)
{
    ASAN_POISON_MEMORY_REGION(buffer, pool->buffer_bytes);
    ARRAY_PUSH(pool->spare, buffer);
}

static void add_slab(struct pool *pool)
{
    size_t bytes = (pool->buffer_bytes + HUGE_PAGE_BYTES - 1) / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES;
    char *slab = memory_aligned(bytes, HUGE_PAGE_BYTES);
    madvise(slab, bytes, MADV_HUGEPAGE);
    ARRAY_PUSH(pool->slabs, slab);
    for (size_t at = 0; at + pool->buffer_bytes <= bytes; at += pool->buffer_bytes)
        add_spare(pool, slab + at);
}

void *pool_take(struct pool *pool)
{
    LOCK_SCOPE(&pool->mutex);
    if (pool->spare.count == 0)
        add_slab(pool);
    void *buffer = pool->spare.items[--pool->spare.count];
    ASAN_UNPOISON_MEMORY_REGION(buffer, pool->buffer_bytes);
    return buffer;
}

void pool_give_back(struct pool *pool, void *buffer)
{
    LOCK_SCOPE(&pool->mutex);
    add_spare(pool, buffer);
}
