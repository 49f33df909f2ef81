/* A half-open range of bytes. */
#pragma once

#include "common/base/memory.h"

#include <stdbool.h>
#include <stdint.h>

struct range {
    uint64_t begin;
    uint64_t end;
};

#define RANGE(begin, end) ((struct range){begin, end})
#define RANGE_ALL RANGE(0, UINT64_MAX)

static inline bool range_is_empty(struct range range)
{
    return range.begin >= range.end;
}

static inline uint64_t range_size(struct range range)
{
    return range_is_empty(range) ? 0 : range.end - range.begin;
}

/* Empty if the two do not meet. */
static inline struct range range_overlap(struct range a, struct range b)
{
    return RANGE(MAX(a.begin, b.begin), MIN(a.end, b.end));
}

static inline bool range_covers(struct range outer, struct range inner)
{
    return outer.begin <= inner.begin && inner.end <= outer.end;
}

/* The first, or last, `bytes` of a range; all of it if it is shorter. */
static inline struct range range_head(struct range range, uint64_t bytes)
{
    return RANGE(range.begin, range.begin + MIN(bytes, range_size(range)));
}

static inline struct range range_tail(struct range range, uint64_t bytes)
{
    return RANGE(range.end - MIN(bytes, range_size(range)), range.end);
}
