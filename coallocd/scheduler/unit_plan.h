/* The schedule for cross storage: how many whole units of each group each holder sends. */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct unit_group {
    const uint32_t *holders; /* indexes of servers; at least one */
    size_t holder_count;
    uint64_t *units; /* for each holder: going in, what it owns; coming out, what it sends */
};

/* What a server is due by its rate, rounded, less what it owns. */
int64_t unit_plan_surplus(uint64_t total_units, double rate, double rate_sum, uint64_t owned_units);

/* Rates are above 0. Returns when the last server finishes, in units divided by rate. */
double unit_plan_solve(struct unit_group *groups, size_t group_count, const double *rates,
                       size_t server_count);
