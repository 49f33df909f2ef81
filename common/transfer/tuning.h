/* The strategies by name, and their parameters, from the command line to the scheduler. */
#pragma once

#include "common/base/setting.h"
#include "proto/transfer.pb-c.h"

/* Ends with NULL. The first is the default. */
extern const char *const strategy_names[];

struct tuning {
    uint64_t window; /* blocks in flight for each server; 0 sizes it from rate and latency */
    double alpha;
    uint64_t least_size;
    uint64_t expect_finished_us;
    uint64_t parts;       /* 0 lets the strategy choose */
    uint64_t max_servers; /* 0 is no limit */
    uint64_t seed;
};

/* For a command's options; they fill a struct tuning. */
extern const struct setting tuning_options[];

struct tuning tuning_defaults(void);
Sheaf__Tuning *tuning_to_wire(struct arena *arena, const struct tuning *tuning);

/* An absent message means the defaults. */
bool tuning_from_wire(struct tuning *tuning, const Sheaf__Tuning *wire, struct error *error);
