/* The cross storage paper's three experiments, on cross-balance's planner. Prints JSON. */
#include "common/base/memory.h"
#include "common/base/random.h"
#include "tests/sim/transfer/cross_runs.h"

#include <jansson.h>

enum { DRAWS = 2000, FEWEST_SERVERS = 4, MOST_SERVERS = 10 };

/* The paper's, which keep about 300 units on each server. */
static const uint64_t metasums[MOST_SERVERS + 1] = {[FEWEST_SERVERS] = 100, 75, 60, 50, 43, 38, 33};

static json_t *repeat_runs(const struct cross_run *runs)
{
    json_t *rows = json_array();
    for (const struct cross_run *run = runs; run < runs + CROSS_RUN_COUNT; run++) {
        double trer =
            cross_runs_trer(run->rates, CROSS_RUN_SERVERS, CROSS_RUN_LOSSES, CROSS_RUN_METASUM);
        json_array_append_new(rows, json_pack("{sf sf sf sf}", "trer", trer, "printed",
                                              run->printed_trer, "divisible", run->divisible_trer,
                                              "whole_units", run->whole_unit_trer));
    }
    return rows;
}

/* The mean TRER with whole-number rates drawn from `least` to `most`. */
static json_t *draw_runs(uint32_t server_count, uint32_t losses, uint32_t least, uint32_t most)
{
    struct random random = {1};
    double sum = 0;
    for (int draw = 0; draw < DRAWS; draw++) {
        double rates[MOST_SERVERS];
        for (uint32_t i = 0; i < server_count; i++)
            rates[i] = (double)(least + random_below(&random, most - least + 1));
        sum += cross_runs_trer(rates, server_count, losses, metasums[server_count]);
    }
    return json_pack("{si si si si sf}", "k", server_count, "p", losses, "least", least, "most",
                     most, "trer", sum / DRAWS);
}

int main(void)
{
    struct cross_run runs[CROSS_RUN_COUNT];
    if (cross_runs_read(runs) != CROSS_RUN_COUNT) {
        fputs("cannot read cross-storage.csv; run this from the top of the source tree\n", stderr);
        return EXIT_FAILURE;
    }
    json_t *by_spread = json_array();
    for (uint32_t losses = 1; losses <= 3; losses++) {
        for (uint32_t most = 25; most <= 200; most += 25)
            json_array_append_new(by_spread, draw_runs(MOST_SERVERS, losses, 5, most));
    }
    json_t *by_servers = json_array();
    for (uint32_t count = FEWEST_SERVERS; count <= MOST_SERVERS; count++) {
        json_array_append_new(by_servers, draw_runs(count, 2, 1, 50));
        json_array_append_new(by_servers, draw_runs(count, 2, 5, 50));
    }
    json_auto_t *results = json_pack("{so so so}", "runs", repeat_runs(runs), "by_spread",
                                     by_spread, "by_servers", by_servers);
    return json_dumpf(results, stdout, JSON_REAL_PRECISION(7)) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
