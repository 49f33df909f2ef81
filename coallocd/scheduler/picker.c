#include "coallocd/scheduler/picker.h"

#include "coallocd/scheduler/window.h"

#include <math.h>

struct picker picker_make(struct board *board)
{
    return (struct picker){board, {board->terms.tuning.seed}};
}

void *picker_start(struct board *board)
{
    struct picker *picker = NEW(struct picker);
    *picker = picker_make(board);
    return picker;
}

static bool is_sending(const struct board_server *server, struct range piece)
{
    ARRAY_EACH(queued, server->queue) {
        if (!range_is_empty(range_overlap(*queued, piece)))
            return true;
    }
    return false;
}

/* Empty if the fragment is finished, or the server is itself sending all that is left of it. */
static struct range next_block(const struct board *board, const struct board_server *server,
                               uint32_t index)
{
    struct range rest = board->fragments.items[index].range;
    struct range piece = board_next_piece(board, &board->unassigned, rest);
    if (!range_is_empty(piece))
        return piece;
    for (struct range run; !range_is_empty(run = rangeset_first(&board->missing, rest));) {
        piece = range_overlap(board_piece_at(board, run.begin), rest);
        if (!is_sending(server, piece))
            return piece;
        rest.begin = piece.end;
    }
    return RANGE(0, 0);
}

void picker_feed(struct picker *picker, struct board_server *server, picker_rule_fn *rule)
{
    struct board *board = picker->board;
    struct index_list open = {0};
    server->low_water_bytes = window_bytes(board, server);
    while (server->queue.bytes < server->low_water_bytes) {
        open.count = 0;
        ARRAY_EACH(index, server->fragments) {
            if (!range_is_empty(next_block(board, server, *index)))
                ARRAY_PUSH(open, *index);
        }
        if (open.count == 0)
            break;
        board_assign(board, server, next_block(board, server, rule(picker, server, &open)));
    }
    free(open.items);
}

uint32_t picker_best(struct picker *picker, const struct index_list *open, picker_merit_fn *merit)
{
    uint32_t best = 0;
    double best_merit = -INFINITY;
    uint64_t ties = 0;
    ARRAY_EACH(index, *open) {
        double value = merit(picker->board, &picker->board->fragments.items[*index]);
        if (value < best_merit)
            continue;
        ties = value > best_merit ? 1 : ties + 1;
        best_merit = value;
        if (random_below(&picker->random, ties) == 0)
            best = *index;
    }
    return best;
}
