/*
 * `history` divides each fragment by its holders' forecasts, and keeps to that if they are wrong.
 */
#include "coallocd/scheduler/division.h"
#include "coallocd/scheduler/score.h"
#include "coallocd/scheduler/strategy.h"

static void weigh_by_rate(const struct board *board, const struct index_list *holders,
                          const double *rates, double bytes, double *weights)
{
    for (size_t i = 0; i < holders->count; i++)
        weights[i] = rates[holders->items[i]];
}

static void replan(void *board)
{
    AUTO_FREE double *rates = score_forecast_rates(board);
    division_run(board, 1, weigh_by_rate, rates);
}

const struct strategy strategy_history = {
    .name = "history",
    .needs_forecasts = true,
    .replan = replan,
};
