/* A set of bytes, kept as sorted ranges that do not touch. All zeroes is the empty set. */
#pragma once

#include "common/base/range_list.h"

struct rangeset {
    struct range_list ranges;
};

void rangeset_clear(struct rangeset *set);
#define AUTO_RANGESET AUTO(rangeset_clear) struct rangeset

static inline uint64_t rangeset_bytes(const struct rangeset *set)
{
    return set->ranges.bytes;
}

static inline bool rangeset_is_empty(const struct rangeset *set)
{
    return set->ranges.count == 0;
}

/* These two return how many bytes the set gained or lost. */
uint64_t rangeset_add(struct rangeset *set, struct range range);
uint64_t rangeset_remove(struct rangeset *set, struct range range);

void rangeset_add_all(struct rangeset *set, const struct rangeset *other);
void rangeset_remove_all(struct rangeset *set, const struct rangeset *other);
void rangeset_intersect(struct rangeset *set, const struct rangeset *other);

/* A new set, which the caller clears, of the bytes of `set` that lie `within`. */
struct rangeset rangeset_slice(const struct rangeset *set, struct range within);

/* The lowest run of the set's bytes `within` a range; empty if there is none. */
struct range rangeset_first(const struct rangeset *set, struct range within);

/* The lowest run `within` a range that the set lacks; empty if there is none. */
struct range rangeset_first_gap(const struct rangeset *set, struct range within);

uint64_t rangeset_bytes_within(const struct rangeset *set, struct range within);
bool rangeset_covers(const struct rangeset *set, struct range range);
bool rangeset_touches(const struct rangeset *set, struct range range);
bool rangeset_equal(const struct rangeset *a, const struct rangeset *b);

/* Visits each run of the set `within` a range. The body may change the set. */
#define RANGESET_EACH(run, set, within)                                        \
    for (struct range run = rangeset_first(set, within); !range_is_empty(run); \
         run = rangeset_first(set, RANGE(run.end, (within).end)))
