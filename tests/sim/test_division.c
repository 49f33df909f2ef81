/* The strategies that divide by rate, and the cost model, probe and shortlist behind them. */
#include "coallocd/scheduler/score.h"
#include "common/base/clock.h"
#include "tests/sim/transfer/samples.h"
#include "tests/sim/transfer/simulation.h"
#include "tests/support/suite.h"

static struct scenario uneven_links(void)
{
    struct scenario scenario = sample_links((double[]){200, 400, 100, 10}, 4, MIB);
    scenario_add_whole_copies(&scenario, 256);
    return scenario;
}

static void assert_shares(const struct scenario *scenario, const char *strategy,
                          const double expected[4], double tolerance)
{
    AUTO_RUN run = simulation_run(scenario, strategy);
    ck_assert(run.finished);
    for (size_t i = 0; i < MIN(run.servers.count, 4); i++) {
        double share = (double)run.servers.items[i].bytes / (double)scenario->bytes;
        ck_assert_msg(share >= expected[i] - tolerance && share <= expected[i] + tolerance,
                      "%s took %f from server %zu, not %f", strategy, share, i, expected[i]);
    }
}

static const double by_rate[] = {200. / 710, 400. / 710, 100. / 710, 10. / 710};

START_TEST(the_fixed_divisions_after_a_probe)
{
    AUTO_SCENARIO scenario = uneven_links();
    assert_shares(&scenario, "brute-force", (double[]){0.25, 0.25, 0.25, 0.25}, 0);
    assert_shares(&scenario, "single", (double[]){0, 1, 0, 0}, 0.02);
    assert_shares(&scenario, "history", by_rate, 0.01);
}

START_TEST(only_servers_without_a_forecast_are_probed)
{
    AUTO_SCENARIO scenario = uneven_links();
    scenario_foresee(&scenario);
    assert_shares(&scenario, "single", (double[]){0, 1, 0, 0}, 0);
    scenario.servers.items[1].forecast_rate = 0;
    assert_shares(&scenario, "single", (double[]){0, 1, 0, 0}, 0);
    assert_shares(&scenario, "history", by_rate, 0.015);
}

START_TEST(history_keeps_to_a_wrong_forecast_and_recursive_does_not)
{
    AUTO_SCENARIO scenario = uneven_links();
    scenario_foresee(&scenario);
    scenario.servers.items[0].forecast_rate = 290 * MBIT;
    assert_shares(&scenario, "history", (double[]){29. / 80, 40. / 80, 10. / 80, 1. / 80}, 0.005);
    assert_shares(&scenario, "recursive", by_rate, 0.005);
}

START_TEST(each_fragment_is_divided_among_its_own_holders)
{
    AUTO_SCENARIO scenario = sample_links((double[]){100, 200, 150, 300}, 4, MIB);
    sample_add_five_fragments(&scenario, 12);
    scenario_foresee(&scenario);
    assert_shares(&scenario, "single", (double[]){0, 10. / 33, 8. / 33, 15. / 33}, 1e-9);
    assert_shares(&scenario, "brute-force", (double[]){3.25 / 33, 5.25 / 33, 18.25 / 33, 6.25 / 33},
                  1e-9);
}

START_TEST(conservative_waits_for_the_slowest_servers_part)
{
    AUTO_SCENARIO scenario = uneven_links();
    scenario.terms.tuning.parts = 8;
    assert_shares(&scenario, "conservative", (double[]){2. / 8, 4. / 8, 1. / 8, 1. / 8}, 0);
}

START_TEST(aggressive_grows_parts_for_the_fast_and_drops_the_slow)
{
    AUTO_SCENARIO scenario = uneven_links();
    scenario.terms.tuning.parts = 256;
    AUTO_RUN aggressive = simulation_run(&scenario, "aggressive");
    AUTO_RUN conservative = simulation_run(&scenario, "conservative");
    ck_assert_uint_eq(aggressive.servers.items[3].bytes, MIB);
    ck_assert_uint_gt(conservative.servers.items[3].bytes, 3 * MIB);
    ck_assert_uint_eq(aggressive.most_queued_bytes, 4 * MIB);
    ck_assert_uint_eq(conservative.most_queued_bytes, MIB);
}

/* One round of `recursive` at rates of 3:1, with 200 MiB unassigned and work left on the second. */
static void assert_round(struct tuning tuning, uint64_t unfinished, uint64_t first, uint64_t second)
{
    AUTO_SCENARIO scenario = sample_links((double[]){300, 100}, 2, MIB);
    scenario_add_whole_copies(&scenario, 200 + unfinished);
    scenario_foresee(&scenario);
    scenario.terms.tuning = tuning;
    struct scheduler *scheduler = scenario_scheduler(&scenario, "recursive");
    struct board *board = (struct board *)scheduler_board(scheduler);
    board_assign(board, &board->servers.items[1], RANGE(0, unfinished * MIB));
    scheduler_decide(scheduler, 0);
    ck_assert_uint_eq(board->servers.items[0].queue.bytes, first * MIB);
    ck_assert_uint_eq(board->servers.items[1].queue.bytes, (unfinished + second) * MIB);
    scheduler_free(scheduler);
}

START_TEST(recursive_gives_the_worked_shares)
{
    assert_round(tuning_defaults(), 20, 90, 10);
    assert_round(tuning_defaults(), 60, 100, 0);
    assert_round((struct tuning){.alpha = 0.2}, 0, 30, 10);
}

START_TEST(recursive_takes_the_remainder_when_it_is_small_or_quick)
{
    assert_round((struct tuning){.alpha = 0.5, .least_size = 200 * MIB}, 0, 75, 25);
    assert_round((struct tuning){.alpha = 0.5, .least_size = 200 * MIB + 1}, 0, 150, 50);
    assert_round((struct tuning){.alpha = 0.5, .expect_finished_us = 4 * SECOND_US}, 0, 75, 25);
    assert_round((struct tuning){.alpha = 0.5, .expect_finished_us = 5 * SECOND_US}, 0, 150, 50);
}

START_TEST(the_score_weighs_bandwidth_and_idleness)
{
    AUTO_SCENARIO scenario = sample_links((double[]){100, 90, 50}, 3, MIB);
    scenario_add_whole_copies(&scenario, 10);
    scenario_foresee(&scenario);
    scenario.servers.items[0].cpu_idle = 0.2;
    scenario.servers.items[0].disk_idle = 0.5;
    struct scheduler *scheduler = scenario_scheduler(&scenario, "single");
    AUTO_FREE double *scores = score_servers(scheduler_board(scheduler));
    ck_assert_double_eq_tol(scores[0], 0.87, 1e-9);
    ck_assert_double_eq_tol(scores[1], 0.92, 1e-9);
    ck_assert_double_eq_tol(scores[2], 0.60, 1e-9);
    scheduler_free(scheduler);

    assert_shares(&scenario, "single", (double[4]){0, 1, 0}, 0);
    scenario.terms.cpu_weight = 0;
    assert_shares(&scenario, "single", (double[4]){1, 0, 0}, 0);
}

START_TEST(max_servers_takes_the_best_and_replaces_one_that_fails)
{
    AUTO_SCENARIO scenario = uneven_links();
    scenario.terms.tuning.max_servers = 2;
    assert_shares(&scenario, "auto", (double[]){1. / 3, 2. / 3, 0, 0}, 0.01);
    scenario_foresee(&scenario);
    assert_shares(&scenario, "brute-force", (double[]){0.5, 0.5, 0, 0}, 0);
    ARRAY_PUSH(scenario.incidents, (struct incident){0, INCIDENT_DEATH, 1});
    assert_shares(&scenario, "auto", (double[]){2. / 3, 0, 1. / 3, 0}, 0.01);
}

START_TEST(max_servers_keeps_the_data_covered)
{
    AUTO_SCENARIO scenario = sample_links((double[]){400, 300, 10, 200}, 4, MIB);
    sample_add_five_fragments(&scenario, 1);
    scenario_foresee(&scenario);
    scenario.terms.tuning.max_servers = 2;
    assert_shares(&scenario, "single", (double[]){11. / 33, 0, 22. / 33, 0}, 1e-9);

    /* Only the worst server covers it alone. Without that one, the limit has to give way. */
    AUTO_SCENARIO halves = sample_links((double[]){400, 300, 100}, 3, MIB);
    scenario_add_fragment(&halves, 4, (uint32_t[]){0, 2}, 2);
    scenario_add_fragment(&halves, 4, (uint32_t[]){1, 2}, 2);
    scenario_foresee(&halves);
    halves.terms.tuning.max_servers = 1;
    assert_shares(&halves, "auto", (double[4]){0, 0, 1}, 0);
    ARRAY_PUSH(halves.incidents, (struct incident){0, INCIDENT_DEATH, 2});
    assert_shares(&halves, "auto", (double[4]){0.5, 0.5, 0}, 0);
}

SUITE(&the_fixed_divisions_after_a_probe, &only_servers_without_a_forecast_are_probed,
      &history_keeps_to_a_wrong_forecast_and_recursive_does_not,
      &each_fragment_is_divided_among_its_own_holders,
      &conservative_waits_for_the_slowest_servers_part,
      &aggressive_grows_parts_for_the_fast_and_drops_the_slow, &recursive_gives_the_worked_shares,
      &recursive_takes_the_remainder_when_it_is_small_or_quick,
      &the_score_weighs_bandwidth_and_idleness,
      &max_servers_takes_the_best_and_replaces_one_that_fails, &max_servers_keeps_the_data_covered);
