#include "common/transfer/tuning.h"

#include "common/net/message.h"

#define COUNT_LIMIT 1000000
#define LEAST_ALPHA 0.001
#define AT(field) offsetof(struct tuning, field)

const char *const strategy_names[] = {
    "auto",          "single", "brute-force", "history",  "conservative",      "aggressive",
    "recursive",     "random", "round-robin", "weighted", "biggest-remaining", "fewest-replicas",
    "cross-balance", NULL,
};

const struct setting tuning_options[] = {
    {"window", SETTING_COUNT, AT(window),
     "Blocks in flight for each server (default: enough to keep its link busy)", .least = "1",
     .most = TEXT_OF(COUNT_LIMIT)},
    {"alpha", SETTING_NUMBER, AT(alpha),
     "For recursive: the part of the unassigned data that a round takes", .fallback = "0.5",
     .least = TEXT_OF(LEAST_ALPHA), .most = "1"},
    {"least-size", SETTING_SIZE, AT(least_size),
     "For recursive: less than this is divided in one last round", .fallback = "10MB"},
    {"expect-finished-time", SETTING_DURATION, AT(expect_finished_us),
     "For recursive: so is data that would take less than this", .fallback = "0",
     .placeholder = "SECONDS"},
    {"parts", SETTING_COUNT, AT(parts), "For conservative and aggressive: how many parts to cut",
     .least = "1", .most = TEXT_OF(COUNT_LIMIT)},
    {"max-servers", SETTING_COUNT, AT(max_servers),
     "Use only the N best servers that cover the data", .least = "1", .most = TEXT_OF(COUNT_LIMIT)},
    {"seed", SETTING_COUNT, AT(seed), "For strategies that draw at random", .fallback = "1"},
    {0},
};

struct tuning tuning_defaults(void)
{
    struct tuning tuning = {0};
    setting_apply_defaults(&(struct setting_target){tuning_options, &tuning});
    return tuning;
}

Sheaf__Tuning *tuning_to_wire(struct arena *arena, const struct tuning *tuning)
{
    Sheaf__Tuning *wire = MESSAGE_NEW(arena, sheaf__tuning);
    wire->window = tuning->window;
    wire->alpha = tuning->alpha;
    wire->least_size = tuning->least_size;
    wire->expect_finished_us = tuning->expect_finished_us;
    wire->parts = tuning->parts;
    wire->max_servers = tuning->max_servers;
    wire->seed = tuning->seed;
    return wire;
}

bool tuning_from_wire(struct tuning *tuning, const Sheaf__Tuning *wire, struct error *error)
{
    *tuning =
        !wire ? tuning_defaults() : (struct tuning){wire->window,     wire->alpha,
                                                    wire->least_size, wire->expect_finished_us,
                                                    wire->parts,      wire->max_servers,
                                                    wire->seed};
    return (tuning->alpha >= LEAST_ALPHA && tuning->alpha <= 1 && tuning->window <= COUNT_LIMIT &&
            tuning->parts <= COUNT_LIMIT) ||
           FAIL(error, STATUS_USAGE, "alpha is from %g to 1, and window and parts are at most %d",
                LEAST_ALPHA, COUNT_LIMIT);
}
