/*
 * The cost model: what to expect of each server. Each function returns a new array, indexed by
 * slot, which the caller frees. A server of which nothing is known counts as an average one.
 */
#pragma once

#include "coallocd/scheduler/board.h"

/* Bytes per second, above 0: each server's forecast, or without one, what it has shown so far. */
double *score_forecast_rates(const struct board *board);

/* The same, but what a server has shown in this transfer comes before its forecast. */
double *score_present_rates(const struct board *board);

/* The weighted sum of its forecast, as a fraction of the best one up, and its idleness. */
double *score_servers(const struct board *board);
