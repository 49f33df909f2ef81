/*
 * What one server sent when, in a fixed number of slots that grow longer as time passes. All
 * zeroes is an empty timeline. Times count from the start of the run.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { TIMELINE_SLOTS = 160 };

struct traffic {
    uint64_t useful_bytes;
    uint64_t duplicate_bytes;
};

struct timeline {
    unsigned doublings;
    struct traffic slots[TIMELINE_SLOTS];
    struct traffic total;
};

static inline uint64_t traffic_bytes(struct traffic traffic)
{
    return traffic.useful_bytes + traffic.duplicate_bytes;
}

uint64_t timeline_slot_us(const struct timeline *timeline);
void timeline_add(struct timeline *timeline, uint64_t at_us, struct traffic traffic);

/* Makes the slots long enough to reach `end_us`, so that a run's timelines all have one scale. */
void timeline_reach(struct timeline *timeline, uint64_t end_us);

/*
 * Bytes are noted when the last of a chunk arrives, which makes a steady link look like bursts.
 * This moves what a link of this rate could not have carried in a slot to the slots before it,
 * though to none that ends before `start_us`.
 */
void timeline_smooth(struct timeline *timeline, double bytes_per_second, uint64_t start_us);
