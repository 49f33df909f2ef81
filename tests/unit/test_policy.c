#include "common/base/memory.h"
#include "serverd/policy/policy.h"
#include "tests/support/suite.h"

enum { LEVELS = 4, LEAF = LEVELS - 1 };

static const uint64_t falling[] = {160, 80, 40};
static const uint64_t flat[] = {60};

/* One dataset on one path of a tree, by depth. */
struct path {
    struct policy policy;
    struct policy_counts counts[LEVELS];
    bool holds[LEVELS];
    unsigned requests;
    unsigned copied_at[LEVELS]; /* the number of the request that made the copy */
};

#define PATH(kind, thresholds)                                      \
    {                                                               \
        {kind, thresholds, COUNT_OF(thresholds)}, .holds = { true } \
    }

static struct policy_answer visit_level(struct path *path, size_t depth,
                                        struct policy_request request)
{
    struct policy policy = path->policy;
    policy.depth = depth;
    struct policy_visit visit = {depth == LEAF, path->holds[depth], request};
    struct policy_answer answer = {0};
    if (policy_climb(&policy, &visit, &path->counts[depth]))
        answer = visit_level(path, depth - 1, visit.request);
    if (policy_descend(&policy, &visit, &path->counts[depth], &answer)) {
        path->holds[depth] = true;
        path->copied_at[depth] = path->requests;
    }
    return answer;
}

static void request(struct path *path, unsigned times)
{
    for (unsigned i = 0; i < times; i++) {
        path->requests++;
        visit_level(path, LEAF, (struct policy_request){0});
    }
}

#define ASSERT_COPIED_AT(path, first, second, third)    \
    do {                                                \
        ck_assert_uint_eq((path).copied_at[1], first);  \
        ck_assert_uint_eq((path).copied_at[2], second); \
        ck_assert_uint_eq((path).copied_at[3], third);  \
    } while (0)

START_TEST(none_counts_and_never_copies)
{
    struct path path = {{POLICY_NONE}, .holds = {true}};
    request(&path, 500);
    ASSERT_COPIED_AT(path, 0, 0, 0);
    ck_assert_uint_eq(path.counts[0].for_dataset, 500);

    struct policy_answer answer = {.copy = true};
    struct policy_visit visit = {.request.spread = true};
    ck_assert(!policy_descend(&path.policy, &visit, &path.counts[1], &answer));
}

START_TEST(a_request_is_counted_up_to_the_holder_and_no_further)
{
    struct path path = PATH(POLICY_STATIC_DT, falling);
    path.holds[2] = true;
    request(&path, 5);
    const uint64_t expected[LEVELS] = {0, 0, 5, 5};
    for (size_t depth = 0; depth < LEVELS; depth++) {
        ck_assert_uint_eq(path.counts[depth].from_sender, expected[depth]);
        ck_assert_uint_eq(path.counts[depth].for_dataset, expected[depth]);
        ck_assert_uint_eq(path.counts[depth].for_all, expected[depth]);
    }
}

/* The levels below counted the first 60 as they passed, so each fires as soon as it holds. */
START_TEST(cascading_descends_one_level_at_a_time)
{
    struct path path = PATH(POLICY_CASCADING, flat);
    request(&path, 100);
    ASSERT_COPIED_AT(path, 60, 61, 62);
    ck_assert_uint_eq(path.counts[0].from_sender, 0);
    ck_assert_uint_eq(path.counts[1].from_sender, 1);
}

START_TEST(fast_spread_fills_the_path_on_the_leafs_own_count)
{
    struct path path = PATH(POLICY_FAST_SPREAD, flat);
    path.counts[0].from_sender = path.counts[1].from_sender = 1000;
    request(&path, 60);
    ASSERT_COPIED_AT(path, 60, 60, 60);
    ck_assert_uint_eq(path.copied_at[0], 0);
    ck_assert_uint_eq(path.counts[LEAF].from_sender, 0);
}

START_TEST(one_threshold_policies_use_the_first_of_several)
{
    struct path cascading = PATH(POLICY_CASCADING, falling);
    request(&cascading, 200);
    ASSERT_COPIED_AT(cascading, 160, 161, 162);
    struct path spread = PATH(POLICY_FAST_SPREAD, falling);
    request(&spread, 200);
    ASSERT_COPIED_AT(spread, 160, 160, 160);
}

START_TEST(static_dt_copies_below_a_server_that_has_no_copy)
{
    struct path path = PATH(POLICY_STATIC_DT, falling);
    request(&path, 200);
    ASSERT_COPIED_AT(path, 0, 0, 40);
    for (int i = 0; i < 200; i++) {
        path.holds[LEAF] = false;
        request(&path, 1);
    }
    ASSERT_COPIED_AT(path, 0, 240, 400);
    ck_assert_int_eq(path.counts[LEAF].offset, 0);
}

START_TEST(the_last_threshold_serves_deeper_levels)
{
    struct path path = PATH(POLICY_STATIC_DT, flat);
    request(&path, 60);
    ASSERT_COPIED_AT(path, 60, 60, 60);
}

START_TEST(a_hot_dataset_hands_down_a_lower_offset)
{
    struct path path = PATH(POLICY_DYNAMIC_DT, falling);
    path.holds[1] = true;
    path.counts[1] = (struct policy_counts){68, .for_dataset = 93, .offset = -10, .for_all = 150};
    request(&path, 2);
    ASSERT_COPIED_AT(path, 0, 2, 0);
    ck_assert_int_eq(path.counts[1].offset, -20);
    ck_assert_int_eq(path.counts[2].offset, -20);
    ck_assert_uint_eq(path.counts[1].from_sender, 0);
    request(&path, 30);
    ASSERT_COPIED_AT(path, 0, 2, 20);
}

static int64_t offset_after_firing(uint64_t for_dataset, uint64_t for_all)
{
    struct path path = PATH(POLICY_DYNAMIC_DT, falling);
    path.counts[2] = (struct policy_counts){39, for_dataset - 1, .for_all = for_all - 1};
    request(&path, 1);
    ASSERT_COPIED_AT(path, 0, 0, 1);
    return path.counts[LEAF].offset;
}

START_TEST(hot_means_at_least_half)
{
    ck_assert_int_eq(offset_after_firing(50, 100), -10);
    ck_assert_int_eq(offset_after_firing(50, 101), 0);
}

START_TEST(no_offset_takes_a_threshold_below_one)
{
    struct policy policy = {POLICY_DYNAMIC_DT, falling, COUNT_OF(falling)};
    struct policy_counts counts = {.offset = INT64_MIN};
    struct policy_visit visit = {.holds = true};
    struct policy_answer answer = {0};
    policy_descend(&policy, &visit, &counts, &answer);
    ck_assert(!answer.copy);
    policy_climb(&policy, &visit, &counts);
    policy_descend(&policy, &visit, &counts, &answer);
    ck_assert(answer.copy);
    ck_assert_int_eq(answer.offset, INT64_MIN);
}

START_TEST(a_root_without_the_dataset_stands_in_for_its_holders)
{
    struct path path = PATH(POLICY_CASCADING, flat);
    path.holds[0] = false;
    request(&path, 60);
    ASSERT_COPIED_AT(path, 60, 0, 0);
}

START_TEST(eviction_takes_the_least_requested_then_the_oldest)
{
    struct policy_copy copies[] = {
        {0, .bytes = 10, .requests = 9, .made_us = 1},
        {1, .bytes = 10, .requests = 2, .made_us = 7},
        {2, .bytes = 99, .requests = 0, .made_us = 0, .pinned = true},
        {3, .bytes = 10, .requests = 2, .made_us = 5},
    };
    size_t evicted;
    ck_assert(policy_evict(copies, COUNT_OF(copies), 11, &evicted));
    ck_assert_uint_eq(evicted, 2);
    ck_assert_uint_eq(copies[0].key, 3);
    ck_assert_uint_eq(copies[1].key, 1);

    ck_assert(policy_evict(copies, COUNT_OF(copies), 30, &evicted));
    ck_assert_uint_eq(evicted, 3);
    ck_assert(!policy_evict(copies, COUNT_OF(copies), 31, &evicted));
    ck_assert_uint_eq(evicted, 0);
    ck_assert(policy_evict(NULL, 0, 0, &evicted));
}

SUITE(&none_counts_and_never_copies, &a_request_is_counted_up_to_the_holder_and_no_further,
      &cascading_descends_one_level_at_a_time, &fast_spread_fills_the_path_on_the_leafs_own_count,
      &one_threshold_policies_use_the_first_of_several,
      &static_dt_copies_below_a_server_that_has_no_copy, &the_last_threshold_serves_deeper_levels,
      &a_hot_dataset_hands_down_a_lower_offset, &hot_means_at_least_half,
      &no_offset_takes_a_threshold_below_one, &a_root_without_the_dataset_stands_in_for_its_holders,
      &eviction_takes_the_least_requested_then_the_oldest);
