#include "clientd/bench/timeline.h"
#include "common/base/clock.h"
#include "tests/support/suite.h"

static struct traffic sum_slots(const struct timeline *timeline)
{
    struct traffic sum = {0};
    for (size_t i = 0; i < TIMELINE_SLOTS; i++) {
        sum.useful_bytes += timeline->slots[i].useful_bytes;
        sum.duplicate_bytes += timeline->slots[i].duplicate_bytes;
    }
    return sum;
}

START_TEST(a_run_of_any_length_fits_and_loses_no_byte)
{
    struct random random = suite_random();
    struct timeline timeline = {0};
    struct traffic added = {0};
    for (uint64_t at_us = 0; at_us < 10000 * MINUTE_US; at_us += 1 + at_us / 50) {
        struct traffic traffic = {random_below(&random, 1 << 20), random_below(&random, 1 << 10)};
        timeline_add(&timeline, at_us, traffic);
        added.useful_bytes += traffic.useful_bytes;
        added.duplicate_bytes += traffic.duplicate_bytes;
    }
    struct traffic kept = sum_slots(&timeline);
    ck_assert_mem_eq(&kept, &added, sizeof added);
    ck_assert_mem_eq(&timeline.total, &added, sizeof added);
    timeline_smooth(&timeline, 100, 0);
    kept = sum_slots(&timeline);
    ck_assert_mem_eq(&kept, &added, sizeof added);
}

START_TEST(bytes_keep_their_time_as_the_slots_grow)
{
    struct timeline timeline = {0};
    timeline_add(&timeline, 3 * SECOND_US, (struct traffic){5, 2});
    timeline_reach(&timeline, MINUTE_US);
    uint64_t slot_us = timeline_slot_us(&timeline);
    ck_assert_uint_ge(MINUTE_US / slot_us, TIMELINE_SLOTS / 2);
    ck_assert_uint_lt(MINUTE_US / slot_us, TIMELINE_SLOTS);
    ck_assert_uint_eq(traffic_bytes(timeline.slots[3 * SECOND_US / slot_us]), 7);
}

START_TEST(a_chunk_is_spread_over_the_time_that_it_took)
{
    struct timeline timeline = {0};
    uint64_t slot_us = timeline_slot_us(&timeline);
    timeline_add(&timeline, 3 * slot_us, (struct traffic){.useful_bytes = 500});
    timeline_add(&timeline, 9 * slot_us, (struct traffic){150, 100});
    timeline_smooth(&timeline, 99.5 / clock_seconds(slot_us), 2 * slot_us);
    const struct traffic expected[] = {[2] = {400}, {100}, [7] = {50}, {100}, {0, 100}, {0}};
    ck_assert_mem_eq(timeline.slots, expected, sizeof expected);
}

SUITE(&a_run_of_any_length_fits_and_loses_no_byte, &bytes_keep_their_time_as_the_slots_grow,
      &a_chunk_is_spread_over_the_time_that_it_took);
