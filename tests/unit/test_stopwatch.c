#include "clientd/bench/stopwatch.h"
#include "common/base/clock.h"
#include "tests/support/suite.h"

#define STEP_US (10 * MILLISECOND_US)

START_TEST(a_slow_start_is_left_out)
{
    struct stopwatch watch = stopwatch_for(SECOND_US, UINT64_MAX);
    uint64_t steps = 0;
    while (!stopwatch_has_enough(&watch)) {
        steps++;
        stopwatch_note(&watch, steps < 20 ? steps : 1000, steps * STEP_US);
    }
    ck_assert_uint_eq(steps, 101);
    ck_assert_double_eq_tol(stopwatch_rate(&watch, 0), 100000, 1e-6);
}

START_TEST(short_laps_add_up_without_their_bursts_or_the_pauses_between)
{
    struct stopwatch watch = stopwatch_for(SECOND_US, 20000);
    uint64_t laps = 0;
    while (!stopwatch_has_enough(&watch)) {
        uint64_t start_us = ++laps * MINUTE_US;
        stopwatch_begin_lap(&watch);
        for (int i = 0; i < 10; i++)
            stopwatch_note(&watch, 1000, start_us);
        for (uint64_t step = 1; step <= 10; step++)
            stopwatch_note(&watch, 1000, start_us + step * STEP_US);
    }
    ck_assert_uint_eq(laps, 8);
    ck_assert_double_eq_tol(stopwatch_rate(&watch, 0), 100000, 1e-6);
}

START_TEST(data_that_comes_at_once_is_timed_from_the_asking)
{
    struct stopwatch watch = stopwatch_for(SECOND_US, 500);
    stopwatch_note(&watch, 500, SECOND_US + STEP_US);
    ck_assert_double_eq_tol(stopwatch_rate(&watch, SECOND_US), 50000, 1e-6);
}

SUITE(&a_slow_start_is_left_out, &short_laps_add_up_without_their_bursts_or_the_pauses_between,
      &data_that_comes_at_once_is_timed_from_the_asking);
