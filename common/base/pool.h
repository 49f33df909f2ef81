/*
 * Large buffers of one size, for any thread. Touching fresh memory costs a fault for each page, so
 * buffers are used again, and lie in huge pages where the system has them. A pool stays as large as
 * it has ever been.
 */
#pragma once

#include <stddef.h>

struct pool;

struct pool *pool_new(size_t buffer_bytes);

/* Frees every buffer, given back or not. */
void pool_free(struct pool *pool);

/* Its content is undefined. */
void *pool_take(struct pool *pool);
void pool_give_back(struct pool *pool, void *buffer);
