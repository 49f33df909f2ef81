#include "coallocd/scheduler/scheduler.h"

#include "coallocd/scheduler/dispute.h"
#include "coallocd/scheduler/probe.h"
#include "coallocd/scheduler/shortlist.h"
#include "coallocd/scheduler/stall.h"
#include "coallocd/scheduler/streak.h"
#include "common/base/clock.h"

#define TICK_US (4 * MILLISECOND_US)
#define TICK_PER_SERVER_US 200

/* What strategies need not know about a server. */
struct standing {
    struct streak streak;
    bool reachable;
    bool benched; /* by --max-servers */
    bool hungry;
    struct rangeset bad;
    struct stall stall;
};

struct scheduler {
    struct board board;
    const struct strategy *strategy;
    void *state;
    ARRAY(struct standing) standings;
    struct index_list hungry;
    struct dispute_list disputes;
    struct probe probe;
    bool strategy_begun;
    bool fragments_stale;
    uint64_t next_tick_us;
};

struct scheduler *scheduler_new(const struct strategy *strategy, const struct board_terms *terms)
{
    struct scheduler *scheduler = NEW(struct scheduler);
    scheduler->board.terms = *terms;
    scheduler->strategy = strategy;
    scheduler->state = strategy->start ? strategy->start(&scheduler->board) : &scheduler->board;
    scheduler->fragments_stale = true;
    return scheduler;
}

void scheduler_free(struct scheduler *scheduler)
{
    if (!scheduler)
        return;
    if (scheduler->strategy->stop)
        scheduler->strategy->stop(scheduler->state);
    probe_clear(&scheduler->probe);
    board_clear(&scheduler->board);
    ARRAY_EACH(standing, scheduler->standings)
        rangeset_clear(&standing->bad);
    free(scheduler->standings.items);
    free(scheduler->hungry.items);
    free(scheduler->disputes.items);
    free(scheduler);
}

const struct board *scheduler_board(const struct scheduler *scheduler)
{
    return &scheduler->board;
}

struct rangeset scheduler_needed(const struct scheduler *scheduler)
{
    struct rangeset needed = rangeset_slice(&scheduler->board.missing, RANGE_ALL);
    ARRAY_EACH(dispute, scheduler->disputes)
        rangeset_add(&needed, dispute->block);
    return needed;
}

void scheduler_add_cut(struct scheduler *scheduler, struct cut cut)
{
    ARRAY_PUSH(scheduler->board.cuts, cut);
}

void scheduler_want(struct scheduler *scheduler, struct range piece)
{
    ARRAY_PUSH(scheduler->board.piece_ends, piece.end);
    rangeset_add(&scheduler->board.wanted, piece);
    rangeset_add(&scheduler->board.missing, piece);
    rangeset_add(&scheduler->board.unassigned, piece);
}

uint32_t scheduler_add_server(struct scheduler *scheduler)
{
    uint32_t slot = (uint32_t)scheduler->board.servers.count;
    ARRAY_PUSH(scheduler->board.servers, (struct board_server){.slot = slot});
    ARRAY_PUSH(scheduler->standings, (struct standing){0});
    scheduler->fragments_stale = true;
    return slot;
}

static void make_hungry(struct scheduler *scheduler, uint32_t slot)
{
    if (!scheduler->standings.items[slot].hungry)
        ARRAY_PUSH(scheduler->hungry, slot);
    scheduler->standings.items[slot].hungry = true;
}

static void book(struct scheduler *scheduler, struct board_server *server, struct range range,
                 uint64_t arrived_us)
{
    struct board *board = &scheduler->board;
    meter_count(&server->meter, range_size(range), MAX(arrived_us, server->meter.since_us));
    bool expected = board_dequeue(board, server, range) == range_size(range);
    bool shared = rangeset_remove(&board->shared, range) > 0;
    bool news = rangeset_remove(&board->missing, range) > 0;
    if (!expected)
        rangeset_remove(&board->unassigned, range);
    if (server->queue.count == 0 || server->queue.bytes < server->low_water_bytes)
        make_hungry(scheduler, server->slot);
    if (!scheduler->strategy->revokes_duplicates || !news || (expected && !shared))
        return;
    ARRAY_EACH(other, board->servers)
        board_revoke(board, other, range);
}

static void end_streak(struct scheduler *scheduler, uint32_t slot)
{
    struct streak *streak = &scheduler->standings.items[slot].streak;
    if (!range_is_empty(streak->range))
        book(scheduler, &scheduler->board.servers.items[slot], streak->range, streak->last_us);
    *streak = (struct streak){0};
}

/* A verdict on a block must come after the arrivals that it judges. */
static void end_streaks(struct scheduler *scheduler)
{
    for (uint32_t slot = 0; slot < scheduler->standings.count; slot++)
        end_streak(scheduler, slot);
}

static bool is_available(const struct standing *standing)
{
    return standing->reachable && standing->stall.rest_until_us == 0;
}

static void update_up(struct scheduler *scheduler, uint32_t slot)
{
    struct board_server *server = &scheduler->board.servers.items[slot];
    const struct standing *standing = &scheduler->standings.items[slot];
    bool up = is_available(standing) && !standing->benched;
    if (up == server->up)
        return;
    end_streak(scheduler, slot);
    server->up = up;
    scheduler->fragments_stale = true;
    board_revoke(&scheduler->board, server, RANGE_ALL);
    dispute_excuse(&scheduler->disputes, slot);
    /* Its silence before it went says nothing about how it will do now. */
    if (up)
        server->meter = (struct meter){0};
}

void scheduler_set_reachable(struct scheduler *scheduler, uint32_t slot, bool reachable)
{
    struct standing *standing = &scheduler->standings.items[slot];
    if (standing->reachable != reachable)
        standing->stall.rest_until_us = 0;
    standing->reachable = reachable;
    update_up(scheduler, slot);
}

void scheduler_set_latency(struct scheduler *scheduler, uint32_t slot, uint64_t latency_us)
{
    scheduler->board.servers.items[slot].latency_us = latency_us;
}

void scheduler_set_forecast(struct scheduler *scheduler, uint32_t slot, double rate)
{
    scheduler->board.servers.items[slot].forecast_rate = rate;
}

void scheduler_set_idleness(struct scheduler *scheduler, uint32_t slot, double cpu, double disk)
{
    scheduler->board.servers.items[slot].cpu_idle = cpu;
    scheduler->board.servers.items[slot].disk_idle = disk;
}

void scheduler_set_offer(struct scheduler *scheduler, uint32_t slot, const struct rangeset *offer)
{
    struct board_server *server = &scheduler->board.servers.items[slot];
    AUTO_RANGESET withdrawn = server->held;
    server->held = rangeset_slice(offer, RANGE_ALL);
    rangeset_remove_all(&server->held, &scheduler->standings.items[slot].bad);
    scheduler->fragments_stale |= !rangeset_equal(&server->held, &withdrawn);
    rangeset_remove_all(&withdrawn, &server->held);
    ARRAY_EACH(range, withdrawn.ranges)
        board_revoke(&scheduler->board, server, *range);
}

void scheduler_arrived(struct scheduler *scheduler, uint32_t slot, struct range range,
                       uint64_t now_us)
{
    struct streak *streak = &scheduler->standings.items[slot].streak;
    if (streak_extend(streak, range, now_us))
        return;
    struct board *board = &scheduler->board;
    struct board_server *server = &board->servers.items[slot];
    board->now_us = now_us;
    end_streak(scheduler, slot);
    if (!server->up) {
        scheduler->standings.items[slot].stall.rest_until_us = 0;
        update_up(scheduler, slot);
    }
    book(scheduler, server, range, now_us);
    *streak = streak_begin(board, server);
}

static void reopen(struct board *board, struct range range)
{
    struct rangeset bytes = rangeset_slice(&board->wanted, range);
    rangeset_add_all(&board->missing, &bytes);
    board_release(board, &bytes);
}

static void add_strike(const struct board *board, struct board_server *server)
{
    uint64_t sent = server->meter.total_bytes;
    uint64_t blocks = (sent - MIN(sent, server->bytes_at_last_bad)) / board->terms.block_size;
    server->strikes -= MIN(server->strikes, blocks / 2);
    server->strikes += server->strikes < STRIKE_LIMIT;
    server->last_bad_us = board->now_us;
    server->bytes_at_last_bad = sent;
}

void scheduler_bad(struct scheduler *scheduler, uint32_t slot, struct range range, uint64_t now_us)
{
    struct board *board = &scheduler->board;
    struct board_server *server = &board->servers.items[slot];
    board->now_us = now_us;
    end_streaks(scheduler);
    add_strike(board, server);
    rangeset_add(&scheduler->standings.items[slot].bad, range);
    rangeset_remove(&server->held, range);
    scheduler->fragments_stale = true;
    scheduler_settled(scheduler, range);
    board_revoke(board, server, range);
    reopen(board, range);
}

void scheduler_disputed(struct scheduler *scheduler, struct range block)
{
    struct board *board = &scheduler->board;
    end_streaks(scheduler);
    dispute_open(&scheduler->disputes, board, block);
    /* Its holders may all be on the bench. */
    scheduler->fragments_stale |= board->terms.tuning.max_servers > 0;
}

void scheduler_settled(struct scheduler *scheduler, struct range block)
{
    dispute_close(&scheduler->disputes, block);
}

/* Chooses again among all the servers that could be used, and takes the others down. */
static void limit_servers(struct scheduler *scheduler)
{
    struct board *board = &scheduler->board;
    ARRAY_EACH(server, board->servers)
        server->up = is_available(&scheduler->standings.items[server->slot]);
    board_cut_fragments(board);
    AUTO_RANGESET needed = scheduler_needed(scheduler);
    AUTO_FREE bool *chosen = shortlist_choose(board, &needed, board->terms.tuning.max_servers);
    ARRAY_EACH(server, board->servers) {
        scheduler->standings.items[server->slot].benched = server->up && !chosen[server->slot];
        update_up(scheduler, server->slot);
    }
}

static void replan(struct scheduler *scheduler)
{
    if (scheduler->board.terms.tuning.max_servers > 0)
        limit_servers(scheduler);
    board_cut_fragments(&scheduler->board);
    if (scheduler->strategy->replan)
        scheduler->strategy->replan(scheduler->state);
    scheduler->fragments_stale = false;
}

/* Returns whether the strategy has the forecasts that it needs. */
static bool gather_forecasts(struct scheduler *scheduler)
{
    struct board *board = &scheduler->board;
    uint64_t limit = board->terms.tuning.max_servers;
    bool needed = scheduler->strategy->needs_forecasts || (limit && limit < board->servers.count);
    return !needed || probe_advance(&scheduler->probe, board);
}

static void consult_strategy(struct scheduler *scheduler, bool tick)
{
    struct board *board = &scheduler->board;
    for (uint32_t slot = 0; (tick || scheduler->fragments_stale) && slot < board->servers.count;)
        make_hungry(scheduler, slot++);
    if (scheduler->fragments_stale)
        replan(scheduler);
    dispute_press(&scheduler->disputes, board);
    ARRAY_EACH(slot, scheduler->hungry) {
        scheduler->standings.items[*slot].hungry = false;
        if (board->servers.items[*slot].up && scheduler->strategy->feed)
            scheduler->strategy->feed(scheduler->state, &board->servers.items[*slot]);
    }
    scheduler->hungry.count = 0;
}

struct decision scheduler_decide(struct scheduler *scheduler, uint64_t now_us)
{
    struct board *board = &scheduler->board;
    board->now_us = now_us;
    bool tick = now_us >= scheduler->next_tick_us;
    if (tick) {
        scheduler->next_tick_us = now_us + TICK_US + TICK_PER_SERVER_US * board->servers.count;
        ARRAY_EACH(server, board->servers) {
            struct standing *standing = &scheduler->standings.items[server->slot];
            end_streak(scheduler, server->slot);
            if (stall_check(&standing->stall, board, server))
                update_up(scheduler, server->slot);
            standing->streak = streak_begin(board, server);
        }
    }
    scheduler->strategy_begun = scheduler->strategy_begun || gather_forecasts(scheduler);
    if (scheduler->strategy_begun)
        consult_strategy(scheduler, tick);

    struct decision decision = {board->orders.items, board->orders.count, scheduler->next_tick_us};
    board->orders.count = 0;
    return decision;
}
