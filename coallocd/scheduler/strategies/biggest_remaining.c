/* `biggest-remaining` picks the server's fragment that has the most bytes still to arrive. */
#include "coallocd/scheduler/picker.h"
#include "coallocd/scheduler/strategy.h"

static double missing_bytes(const struct board *board, const struct board_fragment *fragment)
{
    return (double)rangeset_bytes_within(&board->missing, fragment->range);
}

static uint32_t pick(struct picker *picker, const struct board_server *server,
                     const struct index_list *open)
{
    return picker_best(picker, open, missing_bytes);
}

static void feed(void *state, struct board_server *server)
{
    picker_feed(state, server, pick);
}

const struct strategy strategy_biggest_remaining = {
    .name = "biggest-remaining",
    .start = picker_start,
    .stop = free,
    .feed = feed,
};
