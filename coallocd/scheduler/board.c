#include "coallocd/scheduler/board.h"

#include <assert.h>

static void add_order(struct board *board, struct order order)
{
    struct order *last = board->orders.count ? &board->orders.items[board->orders.count - 1] : NULL;
    if (last && last->slot == order.slot && last->revoke == order.revoke &&
        last->range.end == order.range.begin)
        last->range.end = order.range.end;
    else
        ARRAY_PUSH(board->orders, order);
}

static void mark_doubled(struct board *board, struct range range)
{
    rangeset_add(&board->shared, range);
    ARRAY_EACH(other, board->servers) {
        ARRAY_EACH(queued, other->queue)
            rangeset_add(&other->doubled, range_overlap(*queued, range));
    }
}

void board_assign(struct board *board, struct board_server *server, struct range range)
{
    if (range_is_empty(range))
        return;
    assert(server->up && rangeset_covers(&server->held, range));
    if (rangeset_remove(&board->unassigned, range) < range_size(range))
        mark_doubled(board, range);
    if (server->queue.count == 0)
        meter_start(&server->meter, board->now_us, server->latency_us);
    range_list_append(&server->queue, range);
    add_order(board, (struct order){server->slot, range, false});
}

/* The end of a piece if one is within `slack` of `offset`, or else `offset`. */
static uint64_t snap(const struct board *board, uint64_t offset, uint64_t slack)
{
    struct range piece = board_piece_at(board, offset);
    uint64_t back = offset - piece.begin;
    uint64_t forward = piece.end - offset;
    if (MIN(back, forward) > slack)
        return offset;
    return back < forward ? piece.begin : piece.end;
}

uint64_t board_assign_next(struct board *board, struct board_server *server, struct range within,
                           uint64_t bytes, uint64_t slack)
{
    uint64_t given = 0;
    RANGESET_EACH(run, &board->unassigned, within) {
        if (given + range_size(run) > bytes) {
            uint64_t end = snap(board, run.begin + (bytes - given), slack);
            struct range last = RANGE(run.begin, MIN(end, run.end));
            board_assign(board, server, last);
            return given + range_size(last);
        }
        board_assign(board, server, run);
        given += range_size(run);
    }
    return given;
}

uint64_t board_dequeue(struct board *board, struct board_server *server, struct range range)
{
    uint64_t bytes = range_list_remove(&server->queue, range);
    rangeset_remove(&server->doubled, range);
    if (bytes > 0 && server->queue.count == 0)
        meter_stop(&server->meter, board->now_us);
    return bytes;
}

void board_release(struct board *board, struct rangeset *bytes)
{
    AUTO_RANGESET loose = {0};
    ARRAY_EACH(range, bytes->ranges) {
        RANGESET_EACH(run, &board->missing, *range)
            rangeset_add(&loose, run);
    }
    rangeset_clear(bytes);
    if (rangeset_is_empty(&loose))
        return;
    /* Whoever still has some of it queued can no longer count on another. */
    ARRAY_EACH(server, board->servers) {
        if (!rangeset_is_empty(&server->doubled))
            rangeset_remove_all(&server->doubled, &loose);
    }
    ARRAY_EACH(server, board->servers) {
        ARRAY_EACH(queued, server->queue)
            rangeset_remove(&loose, *queued);
    }
    rangeset_add_all(&board->unassigned, &loose);
    board->releases += !rangeset_is_empty(&loose);
}

void board_revoke(struct board *board, struct board_server *server, struct range range)
{
    struct rangeset revoked = {0};
    ARRAY_EACH(queued, server->queue)
        rangeset_add(&revoked, range_overlap(*queued, range));
    if (board_dequeue(board, server, range) > 0)
        add_order(board, (struct order){server->slot, range, true});
    board_release(board, &revoked);
}

struct range board_piece_at(const struct board *board, uint64_t offset)
{
    size_t low = 0;
    size_t high = board->piece_ends.count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (board->piece_ends.items[middle] > offset)
            high = middle;
        else
            low = middle + 1;
    }
    const uint64_t *ends = board->piece_ends.items;
    assert(low < board->piece_ends.count);
    return rangeset_first(&board->wanted, RANGE(low > 0 ? ends[low - 1] : 0, ends[low]));
}

struct range board_next_piece(const struct board *board, const struct rangeset *set,
                              struct range within)
{
    struct range run = rangeset_first(set, within);
    if (!range_is_empty(run))
        run.end = MIN(run.end, board_piece_at(board, run.begin).end);
    return run;
}

static void clear_fragments(struct board *board)
{
    ARRAY_EACH(fragment, board->fragments)
        free(fragment->holders.items);
    board->fragments.count = 0;
    ARRAY_EACH(server, board->servers)
        server->fragments.count = 0;
}

static int compare_offsets(const void *a, const void *b)
{
    return COMPARE(*(const uint64_t *)a, *(const uint64_t *)b);
}

static int compare_with_fragment(const void *key, const void *fragment)
{
    uint64_t offset = *(const uint64_t *)key;
    struct range range = ((const struct board_fragment *)fragment)->range;
    return (offset >= range.end) - (offset < range.begin);
}

struct board_fragment *board_fragment_at(const struct board *board, uint64_t offset)
{
    return bsearch(&offset, board->fragments.items, board->fragments.count,
                   sizeof *board->fragments.items, compare_with_fragment);
}

static void add_holder(struct board *board, struct board_server *server, struct range held)
{
    struct board_fragment *fragment = board_fragment_at(board, held.begin);
    for (uint64_t end = held.begin; fragment && end < held.end; end = fragment++->range.end) {
        ARRAY_PUSH(fragment->holders, server->slot);
        ARRAY_PUSH(server->fragments, (uint32_t)(fragment - board->fragments.items));
    }
}

void board_cut_fragments(struct board *board)
{
    clear_fragments(board);
    ARRAY(uint64_t) cuts = {0};
    ARRAY_EACH(cut, board->cuts)
        ARRAY_PUSH(cuts, cut->end);
    if (board->piece_ends.count > 0)
        ARRAY_PUSH(cuts, board->piece_ends.items[board->piece_ends.count - 1]);
    ARRAY_EACH(server, board->servers) {
        ARRAY_EACH(held, server->held.ranges) {
            ARRAY_PUSH(cuts, held->begin);
            ARRAY_PUSH(cuts, held->end);
        }
    }
    ARRAY_SORT(cuts, compare_offsets);

    uint64_t begin = 0;
    ARRAY_EACH(cut, cuts) {
        if (*cut > begin)
            ARRAY_PUSH(board->fragments, (struct board_fragment){RANGE(begin, *cut)});
        begin = *cut;
    }
    free(cuts.items);

    ARRAY_EACH(server, board->servers) {
        for (size_t i = 0; server->up && i < server->held.ranges.count; i++)
            add_holder(board, server, server->held.ranges.items[i]);
    }
}

void board_clear(struct board *board)
{
    clear_fragments(board);
    ARRAY_EACH(server, board->servers) {
        rangeset_clear(&server->held);
        rangeset_clear(&server->doubled);
        range_list_clear(&server->queue);
        free(server->fragments.items);
    }
    free(board->servers.items);
    free(board->fragments.items);
    free(board->cuts.items);
    free(board->piece_ends.items);
    free(board->orders.items);
    rangeset_clear(&board->wanted);
    rangeset_clear(&board->missing);
    rangeset_clear(&board->unassigned);
    rangeset_clear(&board->shared);
}
