/* `single` takes each fragment from its best-scored holder. */
#include "coallocd/scheduler/division.h"
#include "coallocd/scheduler/score.h"
#include "coallocd/scheduler/strategy.h"

static void favour_best(const struct board *board, const struct index_list *holders,
                        const double *scores, double bytes, double *weights)
{
    size_t best = 0;
    for (size_t i = 0; i < holders->count; i++) {
        weights[i] = 0;
        if (scores[holders->items[i]] > scores[holders->items[best]])
            best = i;
    }
    weights[best] = 1;
}

static void replan(void *board)
{
    AUTO_FREE double *scores = score_servers(board);
    division_run(board, 1, favour_best, scores);
}

const struct strategy strategy_single = {
    .name = "single",
    .needs_forecasts = true,
    .replan = replan,
};
