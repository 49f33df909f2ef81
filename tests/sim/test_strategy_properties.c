/* What must hold for every strategy, on random grids with random options and faults. */
#include "common/base/clock.h"
#include "tests/sim/transfer/samples.h"
#include "tests/sim/transfer/simulation.h"
#include "tests/support/suite.h"

static bool one_in(struct random *random, uint64_t count)
{
    return random_below(random, count) == 0;
}

static void draw_tuning(struct tuning *tuning, struct random *random)
{
    tuning->window = one_in(random, 2) ? 0 : 1 + random_below(random, 4);
    tuning->alpha = 0.05 + 0.95 * random_fraction(random);
    tuning->least_size = random_below(random, 3) * MIB;
    tuning->expect_finished_us = one_in(random, 4) ? random_below(random, SECOND_US) : 0;
    tuning->parts = one_in(random, 2) ? 0 : 1 + random_below(random, 100);
    tuning->max_servers = one_in(random, 4) ? 1 + random_below(random, 4) : 0;
    tuning->seed = random_next(random);
}

static struct range draw_blocks(const struct scenario *scenario, struct random *random)
{
    uint64_t size = scenario->terms.block_size;
    uint64_t first = random_below(random, scenario->bytes / size);
    return RANGE(first * size, MIN((first + 1 + random_below(random, 20)) * size, scenario->bytes));
}

static struct scenario draw_scenario(struct random *random)
{
    static const uint32_t block_sizes[] = {5000, 64 * KIB, 100000, 256 * KIB};
    struct scenario scenario = scenario_new(block_sizes[random_below(random, 4)]);
    draw_tuning(&scenario.terms.tuning, random);
    for (uint64_t left = 2 + random_below(random, 5); left > 0; left--) {
        struct scenario_server *server =
            scenario_add_server(&scenario, 5e5 + 2e7 * random_fraction(random));
        server->round_trip_us = random_below(random, one_in(random, 3) ? 100000 : 2000);
        server->forecast_rate = one_in(random, 2) ? 0 : 2e7 * random_fraction(random);
    }
    if (one_in(random, 3)) {
        uint32_t losses = 1 + (uint32_t)random_below(random, scenario.servers.count - 1);
        scenario_add_cross_storage(&scenario, losses, 1 + random_below(random, 5));
        scenario.terms.metasum = random_below(random, 4);
    } else {
        for (uint64_t left = 1 + random_below(random, 8); left > 0; left--) {
            uint64_t blocks = 1 + random_below(random, 25);
            scenario_add_scattered(&scenario, blocks, 1 + random_below(random, 5), random);
        }
    }
    if (one_in(random, 4))
        rangeset_add(&scenario.present, draw_blocks(&scenario, random));
    scenario.client_rate = one_in(random, 5) ? 1e7 : 0;
    scenario.jitter_us = one_in(random, 2) ? 20 * MILLISECOND_US : 0;
    scenario.seed = random_next(random);
    return scenario;
}

/* Whether the servers that are not doomed hold all the data, without this one. */
static bool can_spare(const struct scenario *scenario, const bool *doomed, uint32_t slot)
{
    AUTO_RANGESET covered = {0};
    for (uint32_t i = 0; i < scenario->servers.count; i++) {
        if (i != slot && !doomed[i])
            rangeset_add_all(&covered, &scenario->servers.items[i].held);
    }
    return rangeset_bytes(&covered) == scenario->bytes;
}

/* A death, a freeze or a slowing, which a server that cannot be spared always recovers from. */
static void add_outage(struct scenario *scenario, uint32_t slot, bool lasting,
                       struct random *random)
{
    double rate = scenario->servers.items[slot].rate;
    uint64_t at_us = random_below(random, one_in(random, 3) ? 2000 : SECOND_US / 2);
    uint64_t until_us = at_us + 1 + random_below(random, one_in(random, 2) ? 100000 : 9000000);
    bool dies = one_in(random, 2);
    ARRAY_PUSH(scenario->incidents, (struct incident){at_us, dies ? INCIDENT_DEATH : INCIDENT_RATE,
                                                      slot, one_in(random, 2) ? 0 : rate / 20});
    if (!lasting)
        ARRAY_PUSH(scenario->incidents,
                   (struct incident){until_us, dies ? INCIDENT_RETURN : INCIDENT_RATE, slot, rate});
}

static void add_faults(struct scenario *scenario, struct random *random)
{
    AUTO_FREE bool *doomed = NEW_ARRAY(bool, scenario->servers.count);
    for (uint32_t slot = 0; slot < scenario->servers.count; slot++) {
        doomed[slot] = !one_in(random, 3) && can_spare(scenario, doomed, slot);
        bool corrupt = doomed[slot] && one_in(random, 2);
        if (corrupt)
            rangeset_add(&scenario->servers.items[slot].wrong,
                         one_in(random, 2) ? RANGE_ALL : draw_blocks(scenario, random));
        if (one_in(random, 2) || (doomed[slot] && !corrupt))
            add_outage(scenario, slot, doomed[slot], random);
    }
}

/* Returns the sums, over all strategies, of the bad and the disputed blocks. */
static struct run check_all_strategies(const struct scenario *scenario, int round)
{
    struct run sums = {0};
    double optimum = scenario_optimum_seconds(scenario);
    for (const char *const *name = strategy_names; *name; name++) {
        AUTO_RUN run = simulation_run(scenario, *name);
        ck_assert_msg(run.finished, "%s did not finish round %d", *name, round);
        ck_assert_msg(run.misplaced_orders == 0, "%s asked a server for what it lacks in round %d",
                      *name, round);
        ck_assert_msg(run.seconds >= optimum - 1e-5, "%s beat T* in round %d", *name, round);
        sums.bad_blocks += run.bad_blocks;
        sums.disputes += run.disputes;
    }
    return sums;
}

START_TEST(every_block_arrives_from_a_holder_and_no_sooner_than_the_optimum)
{
    struct random random = suite_random();
    for (int round = 0; round < 200; round++) {
        AUTO_SCENARIO scenario = draw_scenario(&random);
        ck_assert_uint_eq(check_all_strategies(&scenario, round).bad_blocks, 0);
    }
}

START_TEST(a_run_ends_whenever_the_sound_holders_cover_the_data)
{
    struct random random = suite_random();
    uint64_t bad_blocks = 0;
    uint64_t disputes = 0;
    for (int round = 0; round < 400; round++) {
        AUTO_SCENARIO scenario = draw_scenario(&random);
        add_faults(&scenario, &random);
        struct run sums = check_all_strategies(&scenario, round);
        bad_blocks += sums.bad_blocks;
        disputes += sums.disputes;
    }
    ck_assert_msg(bad_blocks > 0 && disputes > 0, "the faults never took effect");
}

START_TEST(frozen_servers_do_not_pass_work_back_and_forth)
{
    AUTO_SCENARIO scenario = sample_links((double[]){400, 200, 100, 10}, 4, MIB);
    scenario_add_whole_copies(&scenario, 8);
    scenario_foresee(&scenario);
    for (uint32_t slot = 0; slot < 3; slot++)
        ARRAY_PUSH(scenario.incidents, (struct incident){0, INCIDENT_RATE, slot, 0});
    check_all_strategies(&scenario, 0);
}

START_TEST(the_rest_arrives_when_some_data_has_lost_its_only_holder)
{
    AUTO_SCENARIO scenario = sample_links((double[]){100, 100, 100, 100}, 4, 64 * KIB);
    sample_add_five_fragments(&scenario, 4);
    ARRAY_PUSH(scenario.incidents, (struct incident){0, INCIDENT_DEATH, 2});
    uint64_t lost_bytes = range_size(scenario.fragments.items[1].range);
    for (const char *const *name = strategy_names; *name; name++) {
        AUTO_RUN run = simulation_run(&scenario, *name);
        ck_assert(!run.finished);
        ck_assert_uint_eq(run.missing_blocks * 64 * KIB, lost_bytes);
    }
}

START_TEST(a_run_repeats_exactly)
{
    struct random random = suite_random();
    AUTO_SCENARIO scenario = draw_scenario(&random);
    add_faults(&scenario, &random);
    for (const char *const *name = strategy_names; *name; name++)
        ck_assert_double_eq(simulation_seconds(&scenario, *name),
                            simulation_seconds(&scenario, *name));
}

START_TEST(the_client_knows_the_same_strategies_as_the_scheduler)
{
    size_t count = 0;
    for (; strategies[count]; count++)
        ck_assert_pstr_eq(strategy_names[count], strategies[count]->name);
    ck_assert_ptr_null(strategy_names[count]);
    ck_assert_uint_eq(count, 13);

    struct error error;
    ck_assert_ptr_eq(strategy_find("", &error), strategy_find("auto", &error));
    ASSERT_FAILS(strategy_find("best", &error), STATUS_USAGE, "auto, single, brute-force");
}

SUITE(&every_block_arrives_from_a_holder_and_no_sooner_than_the_optimum,
      &a_run_ends_whenever_the_sound_holders_cover_the_data,
      &frozen_servers_do_not_pass_work_back_and_forth,
      &the_rest_arrives_when_some_data_has_lost_its_only_holder, &a_run_repeats_exactly,
      &the_client_knows_the_same_strategies_as_the_scheduler);
