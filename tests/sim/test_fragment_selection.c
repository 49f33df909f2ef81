/*
 * The five strategies that pick fragments, on their paper's example. Servers and fragments are
 * numbered from 1, as there.
 */
#include "tests/sim/transfer/samples.h"
#include "tests/sim/transfer/simulation.h"
#include "tests/support/suite.h"

/* A strategy fed by hand, one block at a time, so that a test chooses whose turn it is. */
struct example {
    struct scenario scenario;
    struct scheduler *scheduler;
    struct board *board;
    const struct strategy *strategy;
    void *state;
};

static struct example example_new(const char *name, uint64_t seed, uint64_t blocks)
{
    struct example example = {sample_links((double[]){10, 10, 10, 10}, 4, KIB)};
    sample_add_five_fragments(&example.scenario, blocks);
    example.scenario.terms.tuning.window = 1;
    example.scenario.terms.tuning.seed = seed;
    example.scheduler = scenario_scheduler(&example.scenario, name);
    example.board = (struct board *)scheduler_board(example.scheduler);
    board_cut_fragments(example.board);
    example.strategy = strategy_find(name, &(struct error){0});
    example.state = example.strategy->start(example.board);
    if (example.strategy->replan)
        example.strategy->replan(example.state);
    return example;
}

static void example_clear(struct example *example)
{
    example->strategy->stop(example->state);
    scheduler_free(example->scheduler);
    scenario_clear(&example->scenario);
}

#define AUTO_EXAMPLE AUTO(example_clear) struct example

/* Completes the server's block, if it has one, and returns its next; empty if it gets none. */
static struct range next_block(struct example *example, uint32_t number)
{
    struct board_server *server = &example->board->servers.items[number - 1];
    if (server->queue.count > 0)
        scheduler_arrived(example->scheduler, server->slot, server->queue.items[0], 0);
    example->strategy->feed(example->state, server);
    ck_assert_uint_le(server->queue.bytes, KIB);
    return server->queue.count > 0 ? server->queue.items[0] : RANGE(0, 0);
}

static size_t next_fragment(struct example *example, uint32_t number)
{
    struct range block = next_block(example, number);
    ck_assert_uint_eq(range_size(block), KIB);
    size_t index = 0;
    while (!range_covers(example->scenario.fragments.items[index].range, block))
        index++;
    return index + 1;
}

static void assert_chances(const char *name, uint32_t server, const double *expected)
{
    enum { TRIALS = 4000 };
    struct random random = {server};
    double counts[5] = {0};
    for (int trial = 0; trial < TRIALS; trial++) {
        AUTO_EXAMPLE example = example_new(name, random_next(&random), 1);
        counts[next_fragment(&example, server) - 1]++;
    }
    for (size_t i = 0; i < 5; i++)
        ck_assert_double_eq_tol(counts[i] / TRIALS, expected[i], expected[i] > 0 ? 0.025 : 1e-9);
}

START_TEST(weighted_draws_by_original_size)
{
    assert_chances("weighted", 1, (double[]){6. / 11, 0, 0, 5. / 11, 0});
    assert_chances("weighted", 3, (double[]){6. / 33, 8. / 33, 4. / 33, 5. / 33, 10. / 33});
}

START_TEST(fewest_replicas_starts_each_server_on_its_scarcest)
{
    AUTO_EXAMPLE example = example_new("fewest-replicas", 1, 10);
    ck_assert_uint_eq(next_fragment(&example, 1), 1);
    ck_assert_uint_eq(next_fragment(&example, 2), 3);
    ck_assert_uint_eq(next_fragment(&example, 3), 2);
}

START_TEST(round_robin_follows_each_servers_own_cycle)
{
    AUTO_EXAMPLE example = example_new("round-robin", 1, 10);
    const size_t first[] = {1, 4, 1, 4};
    const size_t second[] = {1, 3, 4, 1};
    for (size_t turn = 0; turn < 4; turn++) {
        ck_assert_uint_eq(next_fragment(&example, 1), first[turn]);
        ck_assert_uint_eq(next_fragment(&example, 2), second[turn]);
    }
}

START_TEST(biggest_remaining_counts_what_is_not_completed_and_breaks_ties_at_random)
{
    bool tie_went_to[6] = {0};
    for (uint64_t seed = 1; seed <= 20; seed++) {
        AUTO_EXAMPLE example = example_new("biggest-remaining", seed, 1);
        ck_assert_uint_eq(next_fragment(&example, 4), 5);
        ck_assert_uint_eq(next_fragment(&example, 4), 5);
        /* F5 has 9 blocks left, one of them assigned, against F2's 8. */
        ck_assert_uint_eq(next_fragment(&example, 3), 5);
        tie_went_to[next_fragment(&example, 3)] = true;
    }
    ck_assert_mem_eq(tie_went_to, ((bool[6]){[2] = true, [5] = true}), sizeof tie_went_to);
}

static uint64_t seed_that_draws(const uint64_t *fragments, size_t count)
{
    for (uint64_t seed = 0;; seed++) {
        struct random random = {seed};
        size_t matched = 0;
        while (matched < count && random_below(&random, 5) + 1 == fragments[matched])
            matched++;
        if (matched == count)
            return seed;
    }
}

START_TEST(random_keeps_unfit_draws_for_other_servers)
{
    uint64_t seed = seed_that_draws((uint64_t[]){2, 4, 5, 4, 2, 1, 3}, 7);
    AUTO_EXAMPLE example = example_new("random", seed, 10);
    ck_assert_uint_eq(next_fragment(&example, 1), 4);
    ck_assert_uint_eq(next_fragment(&example, 2), 4);
    ck_assert_uint_eq(next_fragment(&example, 1), 1);
    /* The list is F2 F5 F2. Only after those comes the seventh draw. */
    const size_t third[] = {2, 5, 2, 3};
    for (size_t turn = 0; turn < COUNT_OF(third); turn++)
        ck_assert_uint_eq(next_fragment(&example, 3), third[turn]);
}

START_TEST(an_assigned_block_is_given_again_only_when_its_fragment_has_no_other)
{
    AUTO_EXAMPLE example = example_new("fewest-replicas", 1, 1);
    struct range slow = next_block(&example, 2);
    scheduler_arrived(example.scheduler, 2, example.scenario.fragments.items[1].range, 0);
    scheduler_arrived(example.scheduler, 2, example.scenario.fragments.items[4].range, 0);
    for (uint64_t block = 1; block < 4; block++)
        ck_assert_uint_eq(next_block(&example, 3).begin, slow.begin + block * KIB);
    ck_assert_uint_eq(next_block(&example, 3).begin, slow.begin);
    ck_assert_uint_eq(next_fragment(&example, 3), 1);
    /* The later copy is not called back. */
    ck_assert_uint_eq(example.board->servers.items[1].queue.bytes, KIB);
}

START_TEST(a_window_of_one_block_costs_a_round_trip_for_each)
{
    AUTO_SCENARIO scenario = sample_links((double[]){100}, 1, MIB);
    scenario.servers.items[0].round_trip_us = 50000;
    scenario_add_whole_copies(&scenario, 100);
    double sending_seconds = scenario_optimum_seconds(&scenario);
    ck_assert_double_eq_tol(simulation_seconds(&scenario, "random"), sending_seconds, 0.1);
    scenario.terms.tuning.window = 1;
    ck_assert_double_eq_tol(simulation_seconds(&scenario, "random"), sending_seconds + 5, 0.1);
    ck_assert_double_eq_tol(simulation_seconds(&scenario, "auto"), sending_seconds + 5, 0.1);
}

SUITE(&weighted_draws_by_original_size, &fewest_replicas_starts_each_server_on_its_scarcest,
      &round_robin_follows_each_servers_own_cycle,
      &biggest_remaining_counts_what_is_not_completed_and_breaks_ties_at_random,
      &random_keeps_unfit_draws_for_other_servers,
      &an_assigned_block_is_given_again_only_when_its_fragment_has_no_other,
      &a_window_of_one_block_costs_a_round_trip_for_each);
