/*
 * Races strategies in the simulator, and prints JSON.
 *
 *   strategy_race placements STRATEGY WINDOW   its ratio to T* on each of 1,000 placements
 *   strategy_race benchmarks                   every strategy's ratios on the shaped benchmarks
 *   strategy_race idle                         idle time on the recursive adjustment paper's links
 *   strategy_race throughput                   `recursive` on some of those links
 */
#include "common/base/clock.h"
#include "common/base/text.h"
#include "tests/sim/transfer/samples.h"
#include "tests/sim/transfer/simulation.h"

#include <jansson.h>

enum { PLACEMENTS = 1000, SEEDS = 10 };

/* The paper's links, in the order in which it adds them. */
static const double paper_megabits[] = {26.7, 32.1, 61.5, 59.5};
static const uint64_t file_mebibytes[] = {10, 50, 100, 500, 1000, 2000};
#define PAPER_ROUND_TRIP_US (10 * MILLISECOND_US)

/* Each link's rate is drawn again this often, within this fraction of its forecast. */
#define WANDER_US (5 * SECOND_US)
#define WANDER_FRACTION 0.3

static json_t *race_placements(const char *strategy, uint64_t window)
{
    json_t *ratios = json_array();
    for (uint64_t seed = 1; seed <= PLACEMENTS; seed++) {
        AUTO_SCENARIO scenario = sample_placement(seed);
        scenario.terms.tuning.window = window;
        double seconds = simulation_seconds(&scenario, strategy);
        json_array_append_new(ratios, json_real(seconds / scenario_optimum_seconds(&scenario)));
    }
    return ratios;
}

static json_t *race_benchmarks(void)
{
    json_t *rows = json_array();
    for (const struct benchmark *benchmark = sample_benchmarks; benchmark->name; benchmark++) {
        for (uint64_t seed = 1; seed <= SEEDS; seed++) {
            AUTO_SCENARIO scenario = benchmark->make(seed);
            double limit = benchmark->limit_seconds(&scenario);
            for (const char *const *name = strategy_names; *name; name++)
                json_array_append_new(
                    rows, json_pack("{ss ss sf}", "benchmark", benchmark->name, "strategy", *name,
                                    "ratio", simulation_seconds(&scenario, *name) / limit));
        }
    }
    return rows;
}

static struct scenario paper_links(size_t count, uint64_t mebibytes)
{
    struct scenario scenario = sample_links(paper_megabits, count, MIB);
    ARRAY_EACH(server, scenario.servers)
        server->round_trip_us = PAPER_ROUND_TRIP_US;
    scenario_add_whole_copies(&scenario, mebibytes);
    scenario_foresee(&scenario);
    return scenario;
}

static void make_rates_wander(struct scenario *scenario, uint64_t seed)
{
    struct random random = {seed};
    double longest_seconds = (double)scenario->bytes / scenario->servers.items[0].rate;
    for (uint64_t at_us = 0; clock_seconds(at_us) < longest_seconds; at_us += WANDER_US) {
        for (uint32_t slot = 0; slot < scenario->servers.count; slot++) {
            double factor = 1 + WANDER_FRACTION * (2 * random_fraction(&random) - 1);
            ARRAY_PUSH(scenario->incidents,
                       (struct incident){at_us, INCIDENT_RATE, slot,
                                         factor * scenario->servers.items[slot].rate});
        }
    }
}

static json_t *idle_row(const char *strategy, uint64_t mebibytes, bool wandering)
{
    double idle_seconds = 0;
    uint64_t runs = wandering ? SEEDS : 1;
    for (uint64_t seed = 1; seed <= runs; seed++) {
        AUTO_SCENARIO scenario = paper_links(COUNT_OF(paper_megabits), mebibytes);
        if (wandering)
            make_rates_wander(&scenario, seed);
        AUTO_RUN run = simulation_run(&scenario, strategy);
        ARRAY_EACH(server, run.servers)
            idle_seconds += server->idle_seconds / (double)runs;
    }
    return json_pack("{ss sI sb sf}", "strategy", strategy, "mebibytes", (json_int_t)mebibytes,
                     "wandering", wandering, "idle_seconds", idle_seconds);
}

static json_t *race_idle(void)
{
    static const char *const names[] = {"brute-force", "history", "conservative", "recursive",
                                        "auto"};
    json_t *rows = json_array();
    for (size_t name = 0; name < COUNT_OF(names); name++) {
        for (size_t size = 0; size < COUNT_OF(file_mebibytes); size++) {
            json_array_append_new(rows, idle_row(names[name], file_mebibytes[size], false));
            json_array_append_new(rows, idle_row(names[name], file_mebibytes[size], true));
        }
    }
    return rows;
}

static json_t *throughput_row(size_t server_count, uint64_t mebibytes, double client_megabits)
{
    AUTO_SCENARIO scenario = paper_links(server_count, mebibytes);
    scenario.client_rate = client_megabits * MBIT;
    double rate = (double)scenario.bytes / simulation_seconds(&scenario, "recursive");
    return json_pack("{sI sI sf sf}", "servers", (json_int_t)server_count, "mebibytes",
                     (json_int_t)mebibytes, "client_megabits", client_megabits, "megabits",
                     rate / MBIT);
}

static json_t *race_throughput(void)
{
    json_t *rows = json_array();
    for (size_t count = 1; count <= COUNT_OF(paper_megabits); count++) {
        for (size_t size = 0; size < COUNT_OF(file_mebibytes); size++) {
            json_array_append_new(rows, throughput_row(count, file_mebibytes[size], 0));
            json_array_append_new(rows, throughput_row(count, file_mebibytes[size], 100));
        }
    }
    return rows;
}

static json_t *race(int count, char **arguments, struct error *error)
{
    if (count == 4 && text_equal(arguments[1], "placements"))
        return strategy_find(arguments[2], error)
                   ? race_placements(arguments[2], strtoull(arguments[3], NULL, 10))
                   : NULL;
    if (count == 2 && text_equal(arguments[1], "benchmarks"))
        return race_benchmarks();
    if (count == 2 && text_equal(arguments[1], "idle"))
        return race_idle();
    if (count == 2 && text_equal(arguments[1], "throughput"))
        return race_throughput();
    error_set(error, STATUS_USAGE,
              "say placements STRATEGY WINDOW, benchmarks, idle or throughput");
    return NULL;
}

int main(int count, char **arguments)
{
    struct error error;
    json_auto_t *results = race(count, arguments, &error);
    if (!results) {
        fprintf(stderr, "%s\n", error.text);
        return (int)error.status;
    }
    return json_dumpf(results, stdout, JSON_REAL_PRECISION(7)) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
