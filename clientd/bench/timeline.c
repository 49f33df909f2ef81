#include "clientd/bench/timeline.h"

#include "common/base/clock.h"
#include "common/base/memory.h"

#define SHORTEST_SLOT_US ((uint64_t)100)

static struct traffic sum_of(struct traffic a, struct traffic b)
{
    return (struct traffic){a.useful_bytes + b.useful_bytes, a.duplicate_bytes + b.duplicate_bytes};
}

uint64_t timeline_slot_us(const struct timeline *timeline)
{
    return SHORTEST_SLOT_US << timeline->doublings;
}

void timeline_reach(struct timeline *timeline, uint64_t end_us)
{
    struct traffic *slots = timeline->slots;
    for (; end_us / timeline_slot_us(timeline) >= TIMELINE_SLOTS; timeline->doublings++) {
        for (size_t i = 0; i < TIMELINE_SLOTS; i++)
            slots[i] = i < TIMELINE_SLOTS / 2 ? sum_of(slots[2 * i], slots[2 * i + 1])
                                              : (struct traffic){0};
    }
}

void timeline_add(struct timeline *timeline, uint64_t at_us, struct traffic traffic)
{
    timeline_reach(timeline, at_us);
    struct traffic *slot = &timeline->slots[at_us / timeline_slot_us(timeline)];
    *slot = sum_of(*slot, traffic);
    timeline->total = sum_of(timeline->total, traffic);
}

void timeline_smooth(struct timeline *timeline, double bytes_per_second, uint64_t start_us)
{
    uint64_t slot_us = timeline_slot_us(timeline);
    uint64_t room = (uint64_t)(bytes_per_second * clock_seconds(slot_us)) + 1;
    for (size_t i = TIMELINE_SLOTS - 1; i > start_us / slot_us; i--) {
        struct traffic *slot = &timeline->slots[i];
        struct traffic kept = {.duplicate_bytes = MIN(slot->duplicate_bytes, room)};
        kept.useful_bytes = MIN(slot->useful_bytes, room - kept.duplicate_bytes);
        slot[-1].useful_bytes += slot->useful_bytes - kept.useful_bytes;
        slot[-1].duplicate_bytes += slot->duplicate_bytes - kept.duplicate_bytes;
        *slot = kept;
    }
}
