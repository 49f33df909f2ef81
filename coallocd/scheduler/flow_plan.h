/* The optimal division of a board's unassigned data, handed out piece by piece. */
#pragma once

#include "coallocd/scheduler/board.h"

struct flow_plan;

/* `rates` has one for each server. The plan is void once the board's fragments are cut again. */
struct flow_plan *flow_plan_new(const struct board *board, const double *rates);
void flow_plan_free(struct flow_plan *plan);

/* How many pairs of holder and group it has, which is what solving it costs. */
size_t flow_plan_size(const struct flow_plan *plan);

/* Counted from when the plan was made: for one server, and for the last. */
double flow_plan_finish_seconds(const struct flow_plan *plan, uint32_t slot);
double flow_plan_end_seconds(const struct flow_plan *plan);

/*
 * The next unassigned piece of the server's share; empty if there is none. An `eager` server takes
 * even the crumbs of its share, and then the data that it holds and that would finish last.
 */
struct range flow_plan_next(struct flow_plan *plan, uint32_t slot, bool eager);

/* Counts bytes of the piece just returned against the server's share. */
void flow_plan_take(struct flow_plan *plan, uint32_t slot, uint64_t bytes);
