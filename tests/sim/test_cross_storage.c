#include "coallocd/scheduler/unit_plan.h"
#include "common/dataset/cross.h"
#include "tests/sim/transfer/cross_runs.h"
#include "tests/sim/transfer/samples.h"
#include "tests/sim/transfer/simulation.h"
#include "tests/support/suite.h"

#include <math.h>

/* Publishes a file of one block for each unit. `expected` has runs of units, counted from 1. */
static void assert_holds(uint32_t losses, uint64_t metasum, const char *server,
                         const uint64_t (*expected)[2], size_t run_count)
{
    struct error error;
    AUTO_ARENA arena = {0};
    struct manifest *manifest = manifest_new(KIB);
    struct entry file = {"", "", 12 * metasum * KIB, .mode = 0644, .type = ENTRY_FILE};
    ASSERT_OK(manifest_add(manifest, &file, &error));
    struct words servers = {0};
    for (int i = 0; i < 4; i++)
        words_append(&arena, &servers, arena_format(&arena, "s%d", i));
    struct placement placement;
    ASSERT_OK(cross_place(&placement, &arena, servers, losses, manifest, &error));

    AUTO_RANGESET held = placement_share(&placement, server);
    AUTO_RANGESET units = {0};
    for (size_t i = 0; i < run_count; i++)
        rangeset_add(&units, RANGE((expected[i][0] - 1) * KIB, expected[i][1] * KIB));
    ck_assert_msg(rangeset_equal(&held, &units), "%s holds other units", server);
    ASSERT_FAILS(cross_place(&placement, &arena, servers, 4, manifest, &error), STATUS_USAGE,
                 "from 1 to 3");
    manifest_free(manifest);
}

START_TEST(the_worked_layouts)
{
    assert_holds(2, 4, "s0", (const uint64_t[][2]){{1, 20}, {25, 32}, {37, 44}}, 3);
    assert_holds(2, 4, "s1", (const uint64_t[][2]){{1, 8}, {13, 24}, {29, 36}, {41, 48}}, 4);
    assert_holds(1, 3, "s0", (const uint64_t[][2]){{1, 12}, {19, 21}, {28, 30}}, 3);
    assert_holds(1, 3, "s3", (const uint64_t[][2]){{7, 9}, {16, 18}, {25, 36}}, 3);
}

START_TEST(every_group_has_p_plus_one_holders_and_every_server_an_equal_share)
{
    for (uint32_t k = 2; k <= 12; k++) {
        for (uint32_t p = 1; p < k; p++) {
            AUTO_SCENARIO layout = scenario_new(1);
            while (layout.servers.count < k)
                scenario_add_server(&layout, 1);
            scenario_add_cross_storage(&layout, p, 1);
            ARRAY_EACH(group, layout.fragments)
                ck_assert_uint_eq(group->holders.count, p + 1);
            ARRAY_EACH(server, layout.servers)
                ck_assert_uint_eq(rangeset_bytes(&server->held) * k, (1 + p) * layout.bytes);
        }
    }
}

START_TEST(the_worked_schedule)
{
    const double rates[] = {12, 10, 4, 28};
    const int64_t surpluses[] = {-1, -2, -6, 10};
    const uint64_t expected_units[] = {8, 7, 3, 18};
    uint64_t units[4];
    ck_assert_double_eq(cross_runs_plan(rates, 4, 1, 3, units), 0.75);
    for (size_t i = 0; i < 4; i++) {
        ck_assert_int_eq(unit_plan_surplus(36, rates[i], 54, 9), surpluses[i]);
        ck_assert_uint_eq(units[i], expected_units[i]);
    }
}

START_TEST(the_plan_is_the_whole_unit_optimum_in_all_twenty_runs)
{
    struct cross_run runs[CROSS_RUN_COUNT];
    ck_assert_uint_eq(cross_runs_read(runs), CROSS_RUN_COUNT);
    for (const struct cross_run *run = runs; run < runs + CROSS_RUN_COUNT; run++) {
        double trer =
            cross_runs_trer(run->rates, CROSS_RUN_SERVERS, CROSS_RUN_LOSSES, CROSS_RUN_METASUM);
        ck_assert_double_eq_tol(trer, run->whole_unit_trer, 0.0051);
        /* With so many units they are relayed in batches, and as good as divisible. */
        trer = cross_runs_trer(run->rates, CROSS_RUN_SERVERS, CROSS_RUN_LOSSES, 1000000);
        ck_assert_double_eq_tol(trer, run->divisible_trer, 0.0051);
    }
}

START_TEST(the_strategy_carries_out_that_plan)
{
    struct cross_run runs[CROSS_RUN_COUNT];
    ck_assert_uint_eq(cross_runs_read(runs), CROSS_RUN_COUNT);
    for (const struct cross_run *run = runs; run < runs + CROSS_RUN_COUNT; run++) {
        AUTO_SCENARIO scenario = sample_links(run->rates, CROSS_RUN_SERVERS, 64 * KIB);
        scenario_add_cross_storage(&scenario, CROSS_RUN_LOSSES, 2 * CROSS_RUN_METASUM);
        scenario.terms.metasum = CROSS_RUN_METASUM;
        scenario_foresee(&scenario);
        AUTO_RUN result = simulation_run(&scenario, "cross-balance");
        double finish = 0;
        double rate_sum = 0;
        for (size_t i = 0; i < CROSS_RUN_SERVERS; i++) {
            ck_assert_uint_eq(result.servers.items[i].bytes % (128 * KIB), 0);
            finish = fmax(finish, (double)result.servers.items[i].bytes / run->rates[i]);
            rate_sum += run->rates[i];
        }
        ck_assert_uint_eq(result.fetched_bytes, scenario.bytes);
        ck_assert_double_eq_tol(100 * (finish * rate_sum / (double)scenario.bytes - 1),
                                run->whole_unit_trer, 0.0051);
    }
}

START_TEST(a_server_above_the_top_rate_puts_the_ideal_out_of_reach)
{
    /* With k = 4 and p = 1 the top rate is half of the sum. */
    ck_assert_double_eq_tol(cross_runs_trer((double[]){30, 10, 10, 10}, 4, 1, 30), 0, 1e-9);
    ck_assert_double_eq_tol(cross_runs_trer((double[]){36, 10, 10, 10}, 4, 1, 30), 10, 1e-9);
}

SUITE(&the_worked_layouts, &every_group_has_p_plus_one_holders_and_every_server_an_equal_share,
      &the_worked_schedule, &the_plan_is_the_whole_unit_optimum_in_all_twenty_runs,
      &the_strategy_carries_out_that_plan,
      &a_server_above_the_top_rate_puts_the_ideal_out_of_reach);
