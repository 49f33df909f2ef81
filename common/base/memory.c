#include "common/base/memory.h"

#include <stdio.h>
#include <string.h>

static void *checked(void *memory)
{
    if (!memory) {
        fputs("out of memory\n", stderr);
        abort();
    }
    return memory;
}

void *memory_new(size_t count, size_t item_size)
{
    return checked(calloc(MAX(count, 1), MAX(item_size, 1)));
}

void *memory_resize(void *memory, size_t count, size_t item_size)
{
    return checked(reallocarray(memory, MAX(count, 1), item_size));
}

void *memory_aligned(size_t size, size_t alignment)
{
    return checked(aligned_alloc(alignment, size));
}

void *memory_copy(const void *source, size_t size)
{
    void *copy = memory_resize(NULL, size, 1);
    return size > 0 ? memcpy(copy, source, size) : copy;
}

void *memory_reserve(void *items, size_t *capacity, size_t needed, size_t item_size)
{
    if (items && needed <= *capacity)
        return items;
    *capacity = MAX(needed, *capacity + *capacity / 2 + 4);
    return memory_resize(items, *capacity, item_size);
}

void memory_sort(void *items, size_t count, size_t item_size,
                 int (*compare)(const void *, const void *))
{
    if (count > 1)
        qsort(items, count, item_size, compare);
}

void memory_free_pointed(void *pointer_address)
{
    free(*(void **)pointer_address);
}
