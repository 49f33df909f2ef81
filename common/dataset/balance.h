/*
 * The best way to divide data among the servers that hold it. The last server finishes as early as
 * any schedule allows; subject to that so does the next to last, and so on.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Data that has one set of holders. */
struct balance_group {
    double bytes;
    const uint32_t *holders; /* indexes of servers; at least one */
    size_t holder_count;
    double *shares; /* the result: bytes for each holder */
};

struct balance_server {
    double rate;           /* bytes per second, above 0 */
    double backlog_bytes;  /* work that it has already, which no other can take */
    double finish_seconds; /* the result */
};

/* Returns when the last server finishes: with no backlogs, the optimum T*. */
double balance_solve(struct balance_group *groups, size_t group_count,
                     struct balance_server *servers, size_t server_count);
