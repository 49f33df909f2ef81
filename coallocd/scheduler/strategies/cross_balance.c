/*
 * `cross-balance` plans once, in whole units, from the servers' forecasts. It plans again only for
 * data that a server has failed to send.
 */
#include "coallocd/scheduler/score.h"
#include "coallocd/scheduler/strategy.h"
#include "coallocd/scheduler/unit_plan.h"

/* What is unassigned of a group, or of a part of one that has its own holders. */
struct lot {
    const struct board_fragment *fragment;
    uint64_t pieces;
    uint64_t units;
};

static uint64_t count_pieces(const struct board *board, struct range rest)
{
    uint64_t count = 0;
    for (struct range piece;
         !range_is_empty(piece = board_next_piece(board, &board->unassigned, rest));
         rest.begin = piece.end)
        count++;
    return count;
}

/* The units start with their owner, or with the fastest holder if the owner cannot send them. */
static struct unit_group group_of(const struct lot *lot, uint32_t owner, const double *rates,
                                  struct arena *arena)
{
    const struct index_list *holders = &lot->fragment->holders;
    size_t first = 0;
    for (size_t i = 1; i < holders->count && holders->items[first] != owner; i++) {
        if (holders->items[i] == owner || rates[holders->items[i]] > rates[holders->items[first]])
            first = i;
    }
    uint64_t *units = ARENA_NEW(arena, uint64_t, holders->count);
    units[first] = lot->units;
    return (struct unit_group){holders->items, holders->count, units};
}

static void assign_units(struct board *board, const struct lot *lot, const struct unit_group *group)
{
    uint64_t units = 0;
    uint64_t pieces = 0;
    for (size_t i = 0; i < group->holder_count; i++) {
        units += group->units[i];
        for (; pieces < units * lot->pieces / lot->units; pieces++)
            board_assign(board, &board->servers.items[group->holders[i]],
                         board_next_piece(board, &board->unassigned, lot->fragment->range));
    }
}

static void replan(void *state)
{
    struct board *board = state;
    AUTO_ARENA arena = {0};
    AUTO_FREE double *rates = score_forecast_rates(board);
    struct lot *lots = ARENA_NEW(&arena, struct lot, board->fragments.count);
    struct unit_group *groups = ARENA_NEW(&arena, struct unit_group, board->fragments.count);
    size_t count = 0;
    size_t cut = 0;
    ARRAY_EACH(fragment, board->fragments) {
        while (cut < board->cuts.count && board->cuts.items[cut].end <= fragment->range.begin)
            cut++;
        uint64_t pieces = fragment->holders.count > 0 ? count_pieces(board, fragment->range) : 0;
        if (pieces == 0)
            continue;
        uint64_t metasum = board->terms.metasum;
        uint32_t owner = cut < board->cuts.count ? board->cuts.items[cut].owner : NO_OWNER;
        lots[count] = (struct lot){fragment, pieces, metasum ? MIN(metasum, pieces) : pieces};
        groups[count] = group_of(&lots[count], owner, rates, &arena);
        count++;
    }
    unit_plan_solve(groups, count, rates, board->servers.count);
    for (size_t i = 0; i < count; i++)
        assign_units(board, &lots[i], &groups[i]);
}

const struct strategy strategy_cross_balance = {
    .name = "cross-balance",
    .needs_forecasts = true,
    .needs_cross_storage = true,
    .replan = replan,
};
