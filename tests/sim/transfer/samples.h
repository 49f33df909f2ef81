/* The scenarios that tests and experiments share. Blocks are 1 MiB unless a size is asked for. */
#pragma once

#include "tests/sim/transfer/scenario.h"

/* Servers at the given rates in Mbit/s, holding nothing yet. */
struct scenario sample_links(const double *megabits, size_t count, uint32_t block_size);

/* Five fragments of 6, 8, 4, 5 and 10 times `blocks` on four servers: the thesis's example. */
void sample_add_five_fragments(struct scenario *scenario, uint64_t blocks);

/* 4-8 servers at 10-100 MB/s, and 5-20 fragments of 20-200 blocks with 1-3 holders each. */
struct scenario sample_placement(uint64_t seed);

/* One of the shaped benchmarks. Those that involve chance take it from the seed. */
struct benchmark {
    const char *name;
    struct scenario (*make)(uint64_t seed);
    double (*limit_seconds)(const struct scenario *scenario);
};

/* Ends with a NULL name. */
extern const struct benchmark sample_benchmarks[];
