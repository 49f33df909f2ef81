#include "coallocd/scheduler/scheduler.h"

#include "coallocd/scheduler/probe.h"
#include "coallocd/scheduler/shortlist.h"
#include "coallocd/scheduler/window.h"
#include "common/base/clock.h"

#define TICK_US (4 * MILLISECOND_US)
#define TICK_PER_SERVER_US 200

/*
 * A server with work that sends nothing for this long loses the work, and is down until it sends
 * something. After each rest it is asked for a few bytes. Both times double.
 */
#define FIRST_STALL_US (4 * SECOND_US)
#define FIRST_REST_US SECOND_US
enum {
    DOUBLING_LIMIT = 4
};

/* What strategies need not know about a server. */
struct standing {
    bool reachable;
    bool benched; /* by --max-servers */
    bool hungry;
    struct rangeset bad;
    unsigned stalls;
    uint64_t rest_until_us; /* 0 unless it has stalled */
};

/* A block that failed its hash with several senders, and is now asked of one at a time. */
struct dispute {
    struct range block;
    uint32_t slot;
    unsigned attempts;
    uint64_t deadline_us;
};

struct scheduler {
    struct board board;
    const struct strategy *strategy;
    void *state;
    ARRAY(struct standing) standings;
    struct index_list hungry;
    ARRAY(struct dispute) disputes;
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

static bool is_available(const struct standing *standing)
{
    return standing->reachable && standing->rest_until_us == 0;
}

static void update_up(struct scheduler *scheduler, uint32_t slot)
{
    struct board_server *server = &scheduler->board.servers.items[slot];
    const struct standing *standing = &scheduler->standings.items[slot];
    bool up = is_available(standing) && !standing->benched;
    if (up == server->up)
        return;
    server->up = up;
    scheduler->fragments_stale = true;
    board_revoke(&scheduler->board, server, RANGE_ALL);
    /* Its silence before it went says nothing about how it will do now. */
    if (up)
        server->meter = (struct meter){0};
}

void scheduler_set_reachable(struct scheduler *scheduler, uint32_t slot, bool reachable)
{
    struct standing *standing = &scheduler->standings.items[slot];
    if (standing->reachable != reachable)
        standing->rest_until_us = 0;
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
    struct board *board = &scheduler->board;
    struct board_server *server = &board->servers.items[slot];
    board->now_us = now_us;
    scheduler->standings.items[slot].rest_until_us = 0;
    update_up(scheduler, slot);

    meter_count(&server->meter, range_size(range), now_us);
    bool expected = board_dequeue(board, server, range) == range_size(range);
    bool shared = rangeset_remove(&board->shared, range) > 0;
    bool news = rangeset_remove(&board->missing, range) > 0;
    rangeset_remove(&board->unassigned, range);
    make_hungry(scheduler, slot);
    if (!scheduler->strategy->revokes_duplicates || !news || (expected && !shared))
        return;
    ARRAY_EACH(other, board->servers)
        board_revoke(board, other, range);
}

static void reopen(struct board *board, struct range range)
{
    struct rangeset bytes = rangeset_slice(&board->wanted, range);
    rangeset_add_all(&board->missing, &bytes);
    board_release(board, &bytes);
}

void scheduler_bad(struct scheduler *scheduler, uint32_t slot, struct range range, uint64_t now_us)
{
    struct board *board = &scheduler->board;
    struct board_server *server = &board->servers.items[slot];
    board->now_us = now_us;
    server->bad_count++;
    server->last_bad_us = now_us;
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
    /* Out of `missing`, it is hidden from the strategy, which might divide it again. */
    rangeset_remove(&board->missing, block);
    rangeset_remove(&board->unassigned, block);
    scheduler_settled(scheduler, block);
    ARRAY_PUSH(scheduler->disputes, (struct dispute){.block = block});
    /* Its holders may all be on the bench. */
    scheduler->fragments_stale |= board->terms.tuning.max_servers > 0;
}

void scheduler_settled(struct scheduler *scheduler, struct range block)
{
    size_t kept = 0;
    ARRAY_EACH(dispute, scheduler->disputes) {
        if (range_is_empty(range_overlap(dispute->block, block)))
            scheduler->disputes.items[kept++] = *dispute;
    }
    scheduler->disputes.count = kept;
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

static void press_dispute(struct board *board, struct dispute *dispute)
{
    if (dispute->attempts > 0 && board->servers.items[dispute->slot].up &&
        board->now_us < dispute->deadline_us)
        return;
    struct board_server *server = choose_arbiter(board, dispute);
    if (!server)
        return;
    board_revoke(board, server, dispute->block);
    board_assign(board, server, dispute->block);
    double seconds = (double)server->queue.bytes / meter_rate(&server->meter, 1e6, board->now_us);
    uint64_t patience_us =
        MIN((uint64_t)(2e6 * seconds), MINUTE_US) + 2 * server->latency_us + 100 * MILLISECOND_US;
    dispute->slot = server->slot;
    dispute->deadline_us = board->now_us + (patience_us << MIN(dispute->attempts, DOUBLING_LIMIT));
    dispute->attempts++;
}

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

static void check_stall(struct scheduler *scheduler, struct board_server *server)
{
    struct standing *standing = &scheduler->standings.items[server->slot];
    uint64_t now_us = scheduler->board.now_us;
    unsigned doublings = MIN(standing->stalls, DOUBLING_LIMIT);
    if (standing->rest_until_us > 0 && standing->rest_until_us <= now_us)
        knock(&scheduler->board, server);
    else if (meter_silence_us(&server->meter, now_us) > FIRST_STALL_US << doublings)
        standing->stalls++;
    else
        return;
    standing->rest_until_us = now_us + (FIRST_REST_US << doublings);
    update_up(scheduler, server->slot);
}

/* Chooses again among all the servers that could be used, and takes the others down. */
static void limit_servers(struct scheduler *scheduler)
{
    struct board *board = &scheduler->board;
    ARRAY_EACH(server, board->servers)
        server->up = is_available(&scheduler->standings.items[server->slot]);
    board_cut_fragments(board);
    AUTO_RANGESET needed = rangeset_slice(&board->missing, RANGE_ALL);
    ARRAY_EACH(dispute, scheduler->disputes)
        rangeset_add(&needed, dispute->block);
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
    ARRAY_EACH(dispute, scheduler->disputes)
        press_dispute(board, dispute);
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
        ARRAY_EACH(server, board->servers)
            check_stall(scheduler, server);
    }
    scheduler->strategy_begun = scheduler->strategy_begun || gather_forecasts(scheduler);
    if (scheduler->strategy_begun)
        consult_strategy(scheduler, tick);

    struct decision decision = {board->orders.items, board->orders.count, scheduler->next_tick_us};
    board->orders.count = 0;
    return decision;
}
