#include "coallocd/scheduler/dispute.h"

#include "common/base/clock.h"

/*
 * A server has twice the time that its queue should take, and a grace. Each attempt doubles that.
 */
#define LONGEST_QUEUE_US (30 * SECOND_US)
#define GRACE_US (100 * MILLISECOND_US)
enum { DOUBLING_LIMIT = 4 };

void dispute_open(struct dispute_list *disputes, struct board *board, struct range block)
{
    rangeset_remove(&board->missing, block);
    rangeset_remove(&board->unassigned, block);
    dispute_close(disputes, block);
    ARRAY_PUSH(*disputes, (struct dispute){.block = block});
}

void dispute_close(struct dispute_list *disputes, struct range block)
{
    size_t kept = 0;
    ARRAY_EACH(dispute, *disputes) {
        if (range_is_empty(range_overlap(dispute->block, block)))
            disputes->items[kept++] = *dispute;
    }
    disputes->count = kept;
}

void dispute_excuse(struct dispute_list *disputes, uint32_t slot)
{
    ARRAY_EACH(dispute, *disputes) {
        if (dispute->slot == slot)
            dispute->deadline_us = 0;
    }
}

/* The fastest holder; on a later attempt, any other comes before the one that was asked last. */
static struct board_server *choose_arbiter(struct board *board, const struct dispute *dispute)
{
    struct board_server *best = NULL;
    double best_rate = -1;
    ARRAY_EACH(server, board->servers) {
        bool asked = dispute->attempts > 0 && server->slot == dispute->slot;
        double rate = asked ? 0 : meter_rate(&server->meter, 1, board->now_us);
        if (server->up && rangeset_covers(&server->held, dispute->block) && rate > best_rate) {
            best = server;
            best_rate = rate;
        }
    }
    return best;
}

static void press(struct board *board, struct dispute *dispute)
{
    struct board_server *server = choose_arbiter(board, dispute);
    if (!server)
        return;
    board_revoke(board, server, dispute->block);
    board_assign(board, server, dispute->block);
    double seconds =
        (double)server->queue.bytes / meter_rate(&server->meter, METER_GUESSED_RATE, board->now_us);
    uint64_t patience_us =
        2 * (MIN((uint64_t)(1e6 * seconds), LONGEST_QUEUE_US) + server->latency_us) + GRACE_US;
    dispute->slot = server->slot;
    dispute->deadline_us = board->now_us + (patience_us << MIN(dispute->attempts, DOUBLING_LIMIT));
    dispute->attempts++;
}

void dispute_press(struct dispute_list *disputes, struct board *board)
{
    ARRAY_EACH(dispute, *disputes) {
        if (board->now_us >= dispute->deadline_us)
            press(board, dispute);
    }
}
