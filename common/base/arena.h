/* Many small allocations that are freed together. All zeroes is an empty arena. */
#pragma once

#include "common/base/error.h"
#include "common/base/memory.h"

struct arena {
    struct arena_page *page;
    size_t allocated_bytes;
};

/* Zeroed memory that lives until arena_clear. */
void *arena_allocate(struct arena *arena, size_t size) __attribute__((returns_nonnull));

/* A copy of `size` bytes with a NUL after them. */
void *arena_copy(struct arena *arena, const void *source, size_t size);
char *arena_text(struct arena *arena, const char *text);
char *arena_format(struct arena *arena, const char *format, ...) PRINTF_LIKE(2);
void arena_clear(struct arena *arena);

#define ARENA_NEW(arena, type, count) ((type *)arena_allocate(arena, (count) * sizeof(type)))
#define AUTO_ARENA AUTO(arena_clear) struct arena
