#include "tests/sim/transfer/samples.h"

#include "common/base/clock.h"

#include <math.h>

#define BENCHMARK_BLOCKS 256
#define BENCHMARK_JITTER_US (4 * MILLISECOND_US)
#define RANDOM_BENCHMARK_SECONDS 5.0

static uint64_t between(struct random *random, uint64_t least, uint64_t most)
{
    return least + random_below(random, most - least + 1);
}

struct scenario sample_links(const double *megabits, size_t count, uint32_t block_size)
{
    struct scenario scenario = scenario_new(block_size);
    for (size_t i = 0; i < count; i++)
        scenario_add_server(&scenario, megabits[i] * MBIT);
    return scenario;
}

void sample_add_five_fragments(struct scenario *scenario, uint64_t blocks)
{
    scenario_add_fragment(scenario, 6 * blocks, (uint32_t[]){0, 1, 2}, 3);
    scenario_add_fragment(scenario, 8 * blocks, (uint32_t[]){2}, 1);
    scenario_add_fragment(scenario, 4 * blocks, (uint32_t[]){1, 2}, 2);
    scenario_add_fragment(scenario, 5 * blocks, (uint32_t[]){0, 1, 2, 3}, 4);
    scenario_add_fragment(scenario, 10 * blocks, (uint32_t[]){2, 3}, 2);
}

struct scenario sample_placement(uint64_t seed)
{
    struct random random = {seed};
    struct scenario scenario = scenario_new(MIB);
    for (uint64_t left = between(&random, 4, 8); left > 0; left--)
        scenario_add_server(&scenario, 1e6 * (double)between(&random, 10, 100));
    for (uint64_t left = between(&random, 5, 20); left > 0; left--) {
        uint64_t blocks = between(&random, 20, 200);
        scenario_add_scattered(&scenario, blocks, between(&random, 1, 3), &random);
    }
    return scenario;
}

static struct scenario shaped(const double *megabits, size_t count, uint64_t seed)
{
    struct scenario scenario = sample_links(megabits, count, MIB);
    scenario.jitter_us = BENCHMARK_JITTER_US;
    scenario.seed = seed;
    return scenario;
}

static struct scenario uneven(uint64_t seed)
{
    struct scenario scenario = shaped((double[]){400, 200, 100, 10}, 4, seed);
    scenario_add_whole_copies(&scenario, BENCHMARK_BLOCKS);
    return scenario;
}

static struct scenario collapse(uint64_t seed)
{
    struct scenario scenario = uneven(seed);
    ARRAY_PUSH(scenario.incidents, (struct incident){SECOND_US, INCIDENT_RATE, 0, 2 * MBIT});
    return scenario;
}

static struct scenario corrupt(uint64_t seed)
{
    struct scenario scenario = uneven(seed);
    rangeset_add(&scenario.servers.items[1].wrong, RANGE_ALL);
    return scenario;
}

static struct scenario partial(uint64_t seed)
{
    struct scenario scenario = shaped((double[]){100, 200, 200, 300}, 4, seed);
    sample_add_five_fragments(&scenario, 8);
    return scenario;
}

static struct scenario wan(uint64_t seed)
{
    struct scenario scenario = shaped((double[]){61.5, 59.5, 32.1, 26.7}, 4, seed);
    for (size_t i = 0; i < scenario.servers.count; i++)
        scenario.servers.items[i].round_trip_us = (i + 1) * 20 * MILLISECOND_US;
    scenario_add_whole_copies(&scenario, BENCHMARK_BLOCKS);
    return scenario;
}

static struct scenario many_servers(uint64_t seed)
{
    struct random random = {seed};
    double megabits[32];
    for (size_t i = 0; i < COUNT_OF(megabits); i++)
        megabits[i] = (double)between(&random, 2, 40);
    struct scenario scenario = shaped(megabits, COUNT_OF(megabits), seed);
    scenario_add_whole_copies(&scenario, BENCHMARK_BLOCKS);
    return scenario;
}

static struct scenario scattered(uint64_t seed)
{
    struct random random = {seed};
    double megabits[7];
    for (size_t i = 0; i < COUNT_OF(megabits); i++)
        megabits[i] = (double)between(&random, 10, 200);
    struct scenario scenario = shaped(megabits, between(&random, 3, 7), seed);
    for (uint64_t left = between(&random, 3, 12); left > 0; left--) {
        uint64_t blocks = between(&random, 4, 48);
        scenario_add_scattered(&scenario, blocks, between(&random, 1, 3), &random);
    }
    double speed_up = scenario_optimum_seconds(&scenario) / RANDOM_BENCHMARK_SECONDS;
    ARRAY_EACH(server, scenario.servers)
        server->rate *= speed_up;
    return scenario;
}

static struct scenario narrow_client(uint64_t seed)
{
    struct scenario scenario = uneven(seed);
    scenario.client_rate = 300 * MBIT;
    return scenario;
}

/* For whole copies and at most one change of rate: the time until the links have carried it all. */
static double capacity_seconds(const struct scenario *scenario)
{
    double rate = 0;
    ARRAY_EACH(server, scenario->servers)
        rate += rangeset_is_empty(&server->wrong) ? server->rate : 0;
    if (scenario->client_rate > 0)
        rate = fmin(rate, scenario->client_rate);
    if (scenario->incidents.count == 0)
        return (double)scenario->bytes / rate;
    const struct incident *change = scenario->incidents.items;
    double before = clock_seconds(change->at_us);
    double later_rate = rate - scenario->servers.items[change->slot].rate + change->rate;
    return before + ((double)scenario->bytes - before * rate) / later_rate;
}

const struct benchmark sample_benchmarks[] = {
    {"uneven", uneven, capacity_seconds},
    {"collapse", collapse, capacity_seconds},
    {"corrupt", corrupt, capacity_seconds},
    {"partial", partial, scenario_optimum_seconds},
    {"wan", wan, capacity_seconds},
    {"32 servers", many_servers, capacity_seconds},
    {"scattered", scattered, scenario_optimum_seconds},
    {"narrow client", narrow_client, capacity_seconds},
    {0},
};
