/* The maximum flow that gives T*, and how near `auto` comes to it. */
#include "common/base/clock.h"
#include "common/dataset/balance.h"
#include "tests/sim/transfer/samples.h"
#include "tests/sim/transfer/simulation.h"
#include "tests/support/suite.h"

#include <math.h>

enum { MOST_SERVERS = 8, MOST_GROUPS = 12 };

struct problem {
    struct balance_server servers[MOST_SERVERS];
    size_t server_count;
    struct balance_group groups[MOST_GROUPS];
    size_t group_count;
    unsigned masks[MOST_GROUPS];
    uint32_t holders[MOST_GROUPS][MOST_SERVERS];
    double shares[MOST_GROUPS][MOST_SERVERS];
};

static void draw_problem(struct problem *problem, struct random *random)
{
    *problem = (struct problem){.server_count = 1 + random_below(random, MOST_SERVERS),
                                .group_count = random_below(random, MOST_GROUPS + 1)};
    for (size_t i = 0; i < problem->server_count; i++) {
        double backlog = random_below(random, 3) ? 0 : 1e8 * random_fraction(random);
        problem->servers[i] =
            (struct balance_server){pow(10, 3 + 6 * random_fraction(random)), backlog};
    }
    for (size_t i = 0; i < problem->group_count; i++) {
        struct balance_group *group = &problem->groups[i];
        *group = (struct balance_group){pow(10, 6 + 4 * random_fraction(random)),
                                        problem->holders[i], 0, problem->shares[i]};
        for (uint64_t draws = 1 + random_below(random, 4); draws > 0; draws--)
            problem->masks[i] |= 1U << random_below(random, problem->server_count);
        for (uint32_t slot = 0; slot < problem->server_count; slot++) {
            if (problem->masks[i] >> slot & 1)
                problem->holders[i][group->holder_count++] = slot;
        }
    }
}

/* The greatest, over every set of servers, of what only they can send over their total rate. */
static double enumerate(const struct problem *problem)
{
    double slowest = 0;
    for (unsigned set = 1; set < 1U << problem->server_count; set++) {
        double bytes = 0;
        double rate = 0;
        for (size_t i = 0; i < problem->server_count; i++) {
            bytes += (set >> i & 1) * problem->servers[i].backlog_bytes;
            rate += (set >> i & 1) * problem->servers[i].rate;
        }
        for (size_t i = 0; i < problem->group_count; i++)
            bytes += problem->masks[i] & ~set ? 0 : problem->groups[i].bytes;
        slowest = fmax(slowest, bytes / rate);
    }
    return slowest;
}

/* Whether the shares add up to each group, and to each server's stated finish. */
static bool shares_agree(const struct problem *problem)
{
    double loads[MOST_SERVERS] = {0};
    bool agree = true;
    for (size_t g = 0; g < problem->group_count; g++) {
        const struct balance_group *group = &problem->groups[g];
        double left = group->bytes;
        for (size_t i = 0; i < group->holder_count; i++) {
            agree &= group->shares[i] > -1;
            left -= group->shares[i];
            loads[group->holders[i]] += group->shares[i];
        }
        agree &= fabs(left) < 1;
    }
    for (size_t i = 0; i < problem->server_count; i++) {
        const struct balance_server *server = &problem->servers[i];
        agree &= fabs(loads[i] + server->backlog_bytes - server->finish_seconds * server->rate) < 1;
    }
    return agree;
}

START_TEST(maximum_flow_agrees_with_enumeration)
{
    struct random random = suite_random();
    for (int round = 0; round < 5000; round++) {
        struct problem problem;
        draw_problem(&problem, &random);
        double solved = balance_solve(problem.groups, problem.group_count, problem.servers,
                                      problem.server_count);
        double expected = enumerate(&problem);
        ck_assert_msg(fabs(solved - expected) <= 1e-4 + 1e-9 * expected && shares_agree(&problem),
                      "round %d: %f s, and by enumeration %f s", round, solved, expected);
    }
}

START_TEST(auto_is_near_the_optimum_on_a_thousand_placements)
{
    double sum = 0;
    for (unsigned seed = 1; seed <= 1000; seed++) {
        AUTO_SCENARIO scenario = sample_placement(seed);
        double ratio = simulation_seconds(&scenario, "auto") / scenario_optimum_seconds(&scenario);
        ck_assert_msg(ratio >= 1 && ratio <= 1.05, "placement %u: %f times T*", seed, ratio);
        sum += ratio;
    }
    ck_assert_double_le(sum / 1000, 1.02);
}

START_TEST(auto_is_near_the_limit_of_each_benchmark)
{
    for (const struct benchmark *benchmark = sample_benchmarks; benchmark->name; benchmark++) {
        for (unsigned seed = 1; seed <= 3; seed++) {
            AUTO_SCENARIO scenario = benchmark->make(seed);
            double ratio =
                simulation_seconds(&scenario, "auto") / benchmark->limit_seconds(&scenario);
            ck_assert_msg(ratio >= 1 && ratio <= 1.02, "%s, seed %u: %f times the limit",
                          benchmark->name, seed, ratio);
        }
    }
}

/* What it had already sent of those bytes, it would send again. */
START_TEST(auto_seldom_takes_work_from_a_server_only_to_give_it_back)
{
    for (const struct benchmark *benchmark = sample_benchmarks; benchmark->name; benchmark++) {
        AUTO_SCENARIO scenario = benchmark->make(1);
        AUTO_RUN run = simulation_run(&scenario, "auto");
        ck_assert_msg(run.returned_bytes <= MIB / 2, "%s: %.0f bytes", benchmark->name,
                      (double)run.returned_bytes);
    }
}

START_TEST(auto_does_not_wait_for_a_frozen_server_and_uses_it_again_when_it_thaws)
{
    AUTO_SCENARIO scenario = sample_links((double[]){80, 80}, 2, MIB);
    scenario_add_whole_copies(&scenario, 400);
    double both_seconds = scenario_optimum_seconds(&scenario);
    ARRAY_PUSH(scenario.incidents, (struct incident){20 * SECOND_US, INCIDENT_RATE, 0, 0});
    ck_assert_double_le(simulation_seconds(&scenario, "auto"), 20 + 2 * (both_seconds - 20) + 0.1);

    scenario.incidents.items[0].at_us = SECOND_US;
    ARRAY_PUSH(scenario.incidents, (struct incident){11 * SECOND_US, INCIDENT_RATE, 0, 80 * MBIT});
    ck_assert_double_le(simulation_seconds(&scenario, "auto"), both_seconds + 5 + 0.1);
}

START_TEST(auto_gives_up_on_a_corrupt_server_but_not_on_one_with_a_few_bad_blocks)
{
    AUTO_SCENARIO scenario = sample_links((double[]){200, 200}, 2, MIB);
    scenario_add_whole_copies(&scenario, 1000);
    struct rangeset *wrong = &scenario.servers.items[0].wrong;
    for (uint64_t block = 0; block < 1000; block += 19)
        rangeset_add(wrong, RANGE(block * MIB, (block + 1) * MIB));
    AUTO_RUN speckled = simulation_run(&scenario, "auto");
    ck_assert_uint_ge(speckled.bad_blocks, 15);
    ck_assert_double_le(speckled.seconds, 1.06 * scenario_optimum_seconds(&scenario));

    rangeset_add(wrong, RANGE_ALL);
    AUTO_RUN corrupt = simulation_run(&scenario, "auto");
    ck_assert(corrupt.finished);
    ck_assert_uint_le(corrupt.bad_blocks, 30);
}

SUITE(&auto_gives_up_on_a_corrupt_server_but_not_on_one_with_a_few_bad_blocks,
      &maximum_flow_agrees_with_enumeration, &auto_is_near_the_optimum_on_a_thousand_placements,
      &auto_is_near_the_limit_of_each_benchmark,
      &auto_seldom_takes_work_from_a_server_only_to_give_it_back,
      &auto_does_not_wait_for_a_frozen_server_and_uses_it_again_when_it_thaws);
