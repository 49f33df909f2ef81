/* The 15-node experiment of Chang, Huang and Huang. Prints running totals as CSV. */
#include "common/base/clock.h"
#include "common/base/config.h"
#include "tests/sim/cache_tree.h"

#include <inttypes.h>
#include <stdio.h>

enum { SEEDS = 10, REQUESTS = 200000, REQUESTS_PER_ROW = 2000 };

static const char *const pattern_names[] = {"random", "localized", "hot"};

/* The paper has three capacities for four levels. These are readings of it, below the root. */
static const uint64_t readings_gb[][CACHE_LEVELS - 1] = {
    {100, 100, 12}, {100, 12, 12}, {220, 100, 12}};

static void print_row(const struct cache_tree *tree, const uint64_t *reading)
{
    const struct cache_totals *totals = &tree->totals;
    double requests = (double)totals->requests;
    double file_gb = (double)tree->terms.file_bytes / 1e9;
    printf("%" PRIu64 "/%" PRIu64 "/%" PRIu64 ",%s,%s,%" PRIu64 ",%" PRIu64, reading[0], reading[1],
           reading[2], pattern_names[tree->terms.pattern], replication_names[tree->terms.kind],
           tree->terms.seed, totals->requests);
    printf(",%.4f,%.5f,%.5f,%" PRIu64 ",%" PRIu64 "\n",
           clock_seconds(totals->response_us) / (double)totals->answered,
           file_gb * (double)totals->crossings / requests,
           file_gb * (double)totals->copy_crossings / requests, totals->copies, totals->misses[0]);
}

static void run(struct cache_terms terms, const uint64_t *reading)
{
    for (size_t depth = 1; depth < CACHE_LEVELS; depth++)
        terms.capacity_bytes[depth] = reading[depth - 1] * 1000000000;
    struct cache_tree *tree = cache_tree_new(&terms);
    while (tree->totals.requests < REQUESTS) {
        cache_tree_step(tree);
        if (tree->totals.requests % REQUESTS_PER_ROW == 0)
            print_row(tree, reading);
    }
    cache_tree_free(tree);
}

int main(void)
{
    puts("capacities,pattern,policy,seed,requests,response_seconds,gb_per_request,"
         "copy_gb_per_request,copies,first_file_misses");
    for (size_t reading = 0; reading < COUNT_OF(readings_gb); reading++) {
        for (enum access_pattern pattern = 0; pattern < ACCESS_PATTERN_COUNT; pattern++) {
            for (enum policy_kind kind = 0; kind < POLICY_KIND_COUNT; kind++) {
                for (uint64_t seed = 1; seed <= SEEDS; seed++)
                    run(cache_terms_of_paper(kind, pattern, seed), readings_gb[reading]);
            }
        }
    }
    return EXIT_SUCCESS;
}
