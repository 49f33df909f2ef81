#include "common/base/buffer.h"

#include <string.h>

/* Enough for a stream's batches. One large message should not leave a connection large for ever. */
#define KEPT_LIMIT_BYTES (512 * KIB)

void buffer_append(struct buffer *buffer, const void *data, size_t size)
{
    if (buffer->taken > buffer->count / 2) {
        buffer->count -= buffer->taken;
        memmove(buffer->items, buffer->items + buffer->taken, buffer->count);
        buffer->taken = 0;
    }
    ARRAY_RESERVE(*buffer, buffer->count + size);
    memcpy(buffer->items + buffer->count, data, size);
    buffer->count += size;
}

void buffer_empty(struct buffer *buffer)
{
    buffer->count = buffer->taken = 0;
    if (buffer->capacity > KEPT_LIMIT_BYTES) {
        free(buffer->items);
        *buffer = (struct buffer){0};
    }
}
