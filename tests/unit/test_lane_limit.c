#include "common/transfer/lane_limit.h"
#include "tests/support/suite.h"

#define LIMIT(...) lane_limit((struct lane_signs){__VA_ARGS__})

START_TEST(one_lane_serves_a_path_that_it_fills)
{
    ck_assert_uint_eq(LIMIT(.rate = 50e6, .round_trip_us = 1000, .cores = 16), 1);
}

START_TEST(a_long_fast_path_gets_the_most_lanes)
{
    ck_assert_uint_eq(LIMIT(.rate = 50e6, .round_trip_us = 80000, .cores = 1), 8);
}

START_TEST(a_busy_lane_gets_company_while_cores_are_free)
{
    ck_assert_uint_eq(LIMIT(.rate = 50e6, .busy_fraction = 0.9, .cores = 3), 3);
    ck_assert_uint_eq(LIMIT(.rate = 50e6, .busy_fraction = 0.9, .cores = 3, .extra_lanes = 3), 1);
}

START_TEST(losses_add_lanes_unless_they_look_like_a_crowd)
{
    ck_assert_uint_eq(LIMIT(.rate = 50e6, .lossy_reviews = 3, .cores = 2), 4);
    ck_assert_uint_eq(LIMIT(.rate = 1e6, .lossy_reviews = 3, .cores = 2), 1);
}

START_TEST(of_two_reasons_the_one_for_more_lanes_counts)
{
    ck_assert_uint_eq(LIMIT(.rate = 1e9, .lossy_reviews = 3, .cores = 16), 8);
    ck_assert_uint_eq(LIMIT(.rate = 1e9, .lossy_reviews = 3, .cores = 2), 4);
}

SUITE(&one_lane_serves_a_path_that_it_fills, &a_long_fast_path_gets_the_most_lanes,
      &a_busy_lane_gets_company_while_cores_are_free,
      &losses_add_lanes_unless_they_look_like_a_crowd,
      &of_two_reasons_the_one_for_more_lanes_counts);
