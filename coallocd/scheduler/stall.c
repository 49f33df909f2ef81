#include "coallocd/scheduler/stall.h"

#include "coallocd/scheduler/window.h"
#include "common/base/clock.h"

#define FIRST_STALL_US (4 * SECOND_US)
#define FIRST_REST_US SECOND_US
enum { DOUBLING_LIMIT = 4 };

/* Asks a stalled server for a few bytes, missing ones if it has any, without counting on them. */
static void knock(struct board *board, const struct board_server *server)
{
    struct range range = rangeset_first(&server->held, RANGE_ALL);
    ARRAY_EACH(held, server->held.ranges) {
        if (rangeset_touches(&board->missing, *held))
            range = rangeset_first(&board->missing, *held);
    }
    if (range_is_empty(range))
        return;
    ARRAY_PUSH(board->orders, (struct order){server->slot, RANGE_ALL, true});
    ARRAY_PUSH(board->orders, (struct order){server->slot, range_head(range, LEAST_PART_BYTES)});
}

bool stall_check(struct stall *stall, struct board *board, const struct board_server *server)
{
    unsigned doublings = MIN(stall->count, DOUBLING_LIMIT);
    if (stall->rest_until_us > 0 && stall->rest_until_us <= board->now_us)
        knock(board, server);
    else if (meter_silence_us(&server->meter, board->now_us) > FIRST_STALL_US << doublings)
        stall->count++;
    else
        return false;
    stall->rest_until_us = board->now_us + (FIRST_REST_US << doublings);
    return true;
}
