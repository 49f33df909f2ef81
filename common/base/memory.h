/*
 * Allocation, growable arrays and scope-bound clean-up. Running out of memory ends the process, so
 * every size that a peer chooses is checked against a limit before it gets here.
 */
#pragma once

#include <stddef.h>
#include <stdlib.h>
#include <sys/param.h> /* MIN and MAX */

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define CLAMP(value, low, high) MIN(MAX(value, low), high)

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define GIB ((size_t)1 << 30)

/* Zeroed memory for `count` items; never NULL. */
void *memory_new(size_t count, size_t item_size) __attribute__((returns_nonnull));
void *memory_resize(void *memory, size_t count, size_t item_size) __attribute__((returns_nonnull));
void *memory_aligned(size_t size, size_t alignment) __attribute__((returns_nonnull));
void *memory_copy(const void *source, size_t size) __attribute__((returns_nonnull));

#define NEW(type) ((type *)memory_new(1, sizeof(type)))
#define NEW_ARRAY(type, count) ((type *)memory_new(count, sizeof(type)))

/* Returns `items`, moved if need be, with room for `needed` of them. */
void *memory_reserve(void *items, size_t *capacity, size_t needed, size_t item_size)
    __attribute__((returns_nonnull));

/* A growable array. All zeroes is empty, and its owner frees `items`. */
#define ARRAY(type)      \
    struct {             \
        type *items;     \
        size_t count;    \
        size_t capacity; \
    }

#define ARRAY_RESERVE(array, needed) \
    ((array).items =                 \
         memory_reserve((array).items, &(array).capacity, needed, sizeof *(array).items))

#define ARRAY_PUSH(array, ...) \
    (ARRAY_RESERVE(array, (array).count + 1), (array).items[(array).count++] = __VA_ARGS__)

/* Points `item` at each element of anything that has `items` and `count`. */
#define ARRAY_EACH(item, array)                            \
    for (__typeof__(*(array).items) *item = (array).items; \
         (size_t)(item - (array).items) < (array).count; item++)

#define ARRAY_SORT(array, compare) \
    memory_sort((array).items, (array).count, sizeof *(array).items, compare)

/* qsort, allowing NULL for no items. */
void memory_sort(void *items, size_t count, size_t item_size,
                 int (*compare)(const void *, const void *));

/* -1, 0 or 1, for comparison functions. */
#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

/* Calls `function` with the variable's address when it goes out of scope. */
#define AUTO(function) __attribute__((cleanup(function)))
#define AUTO_FREE AUTO(memory_free_pointed)
void memory_free_pointed(void *pointer_address);
