/*
 * What deciding costs: `auto` in a simulated transfer with 1,000 servers, 10,000 fragments and
 * 1,000,000 blocks at 10 Gbit/s, and before that with a tenth of each. Prints JSON. The argument
 * "tenth" leaves out the full size.
 */
#include "common/base/text.h"
#include "tests/sim/transfer/simulation.h"

#include <jansson.h>
#include <sys/resource.h>

#define MEAN_RATE (10 * MBIT)
enum { FULL_SERVERS = 1000, FRAGMENTS_PER_SERVER = 10, BLOCKS_PER_FRAGMENT = 100, HOLDERS = 3 };

static struct scenario make_grid(size_t server_count)
{
    struct random random = {1};
    struct scenario scenario = scenario_new(MIB);
    double sum = 0;
    while (scenario.servers.count < server_count)
        sum += scenario_add_server(&scenario, 0.5 + random_fraction(&random))->rate;
    ARRAY_EACH(server, scenario.servers)
        server->rate *= MEAN_RATE * (double)server_count / sum;
    while (scenario.fragments.count < FRAGMENTS_PER_SERVER * server_count)
        scenario_add_scattered(&scenario, BLOCKS_PER_FRAGMENT, HOLDERS, &random);
    return scenario;
}

static json_t *measure(size_t server_count)
{
    AUTO_SCENARIO scenario = make_grid(server_count);
    AUTO_RUN run = simulation_run(&scenario, "auto");
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return json_pack("{sI sI sI sI sb sf sf sf sf sI}", "servers", (json_int_t)server_count,
                     "fragments", (json_int_t)scenario.fragments.count, "blocks",
                     (json_int_t)(scenario.bytes / MIB), "reports", (json_int_t)run.chunks,
                     "finished", run.finished, "transfer_seconds", run.seconds, "ratio_to_limit",
                     run.seconds / scenario_optimum_seconds(&scenario), "deciding_seconds",
                     run.deciding_seconds, "deciding_fraction", run.deciding_seconds / run.seconds,
                     "peak_kibibytes", (json_int_t)usage.ru_maxrss);
}

int main(int count, char **arguments)
{
    json_auto_t *results = json_object();
    json_object_set_new(results, "tenth", measure(FULL_SERVERS / 10));
    if (count < 2 || !text_equal(arguments[1], "tenth"))
        json_object_set_new(results, "full", measure(FULL_SERVERS));
    json_dumpf(results, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(5));
    putchar('\n');
    return EXIT_SUCCESS;
}
