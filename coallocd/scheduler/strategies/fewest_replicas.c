/* `fewest-replicas` picks the server's unfinished fragment that has the fewest holders. */
#include "coallocd/scheduler/picker.h"
#include "coallocd/scheduler/strategy.h"

static double scarcity(const struct board *board, const struct board_fragment *fragment)
{
    return -(double)fragment->holders.count;
}

static uint32_t pick(struct picker *picker, const struct board_server *server,
                     const struct index_list *open)
{
    return picker_best(picker, open, scarcity);
}

static void feed(void *state, struct board_server *server)
{
    picker_feed(state, server, pick);
}

const struct strategy strategy_fewest_replicas = {
    .name = "fewest-replicas",
    .start = picker_start,
    .stop = free,
    .feed = feed,
};
