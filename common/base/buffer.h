/* Bytes that are added at the back and taken from the front. All zeroes is an empty buffer. */
#pragma once

#include "common/base/memory.h"

#include <stdint.h>

/* An ARRAY, so its owner frees `items`. */
struct buffer {
    uint8_t *items;
    size_t count;
    size_t capacity;
    size_t taken; /* of `count`, from the front */
};

void buffer_append(struct buffer *buffer, const void *data, size_t size);

/* Keeps the memory for the next use, unless there is a lot of it. */
void buffer_empty(struct buffer *buffer);

static inline size_t buffer_left_bytes(const struct buffer *buffer)
{
    return buffer->count - buffer->taken;
}
