/* `brute-force` gives the holders of each fragment equal shares, however fast they are. */
#include "coallocd/scheduler/division.h"
#include "coallocd/scheduler/strategy.h"

static void weigh_equally(const struct board *board, const struct index_list *holders,
                          const double *values, double bytes, double *weights)
{
    for (size_t i = 0; i < holders->count; i++)
        weights[i] = 1;
}

static void replan(void *board)
{
    division_run(board, 1, weigh_equally, NULL);
}

const struct strategy strategy_brute_force = {
    .name = "brute-force",
    .replan = replan,
};
