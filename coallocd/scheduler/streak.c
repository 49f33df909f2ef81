#include "coallocd/scheduler/streak.h"

struct streak streak_begin(const struct board *board, const struct board_server *server)
{
    /* Once all is assigned, servers take over each other's work, and every chunk matters. */
    if (server->queue.bytes <= server->low_water_bytes || rangeset_is_empty(&board->unassigned))
        return (struct streak){0};
    struct range routine =
        range_head(server->queue.items[0], server->queue.bytes - server->low_water_bytes);
    return (struct streak){RANGE(routine.begin, routine.begin), .limit = routine.end};
}

bool streak_extend(struct streak *streak, struct range chunk, uint64_t now_us)
{
    if (chunk.begin != streak->range.end || chunk.end >= streak->limit)
        return false;
    streak->range.end = chunk.end;
    streak->last_us = now_us;
    return true;
}
