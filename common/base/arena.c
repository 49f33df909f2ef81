#include "common/base/arena.h"

#include <stdalign.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* AddressSanitizer sees an overrun only at the end of a page, so there each item has its own. */
#ifdef __SANITIZE_ADDRESS__
enum { SHARES_PAGES = false };
#else
enum { SHARES_PAGES = true };
#endif

struct arena_page {
    struct arena_page *older;
    size_t size;
    size_t used;
    alignas(max_align_t) char bytes[];
};

void *arena_allocate(struct arena *arena, size_t size)
{
    if (SHARES_PAGES)
        size = roundup(size, alignof(max_align_t));
    struct arena_page *page = arena->page;
    if (!page || page->size - page->used < size) {
        size_t page_size = SHARES_PAGES ? MAX(size, CLAMP(arena->allocated_bytes, KIB, MIB)) : size;
        page = memory_resize(NULL, sizeof *page + page_size, 1);
        *page = (struct arena_page){.older = arena->page, .size = page_size};
        arena->page = page;
    }
    void *memory = page->bytes + page->used;
    page->used += size;
    arena->allocated_bytes += size;
    return memset(memory, 0, size);
}

void *arena_copy(struct arena *arena, const void *source, size_t size)
{
    void *copy = arena_allocate(arena, size + 1);
    return size > 0 ? memcpy(copy, source, size) : copy;
}

char *arena_text(struct arena *arena, const char *text)
{
    return arena_copy(arena, text, strlen(text));
}

char *arena_format(struct arena *arena, const char *format, ...)
{
    AUTO_FREE char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    if (vasprintf(&text, format, arguments) < 0)
        abort();
    va_end(arguments);
    return arena_text(arena, text);
}

void arena_clear(struct arena *arena)
{
    while (arena->page) {
        struct arena_page *older = arena->page->older;
        free(arena->page);
        arena->page = older;
    }
    arena->allocated_bytes = 0;
}
