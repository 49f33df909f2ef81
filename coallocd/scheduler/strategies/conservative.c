/* `conservative` cuts the data into equal parts. A server gets the next when it finishes one. */
#include "coallocd/scheduler/parts.h"
#include "coallocd/scheduler/strategy.h"

static void feed(void *state, struct board_server *server)
{
    struct board *board = state;
    for (size_t i = 0; i < server->fragments.count && server->queue.count == 0; i++)
        parts_assign(board, server, &board->fragments.items[server->fragments.items[i]], 1);
}

const struct strategy strategy_conservative = {
    .name = "conservative",
    .feed = feed,
};
