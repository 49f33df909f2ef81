/*
 * `auto` follows the optimal division of the remaining data, solved again as rates change. Each
 * server is kept a window ahead. When one runs out of unassigned data, it takes over the end of the
 * queue that would finish last, just enough for the two to finish together.
 */
#include "coallocd/scheduler/flow_plan.h"
#include "coallocd/scheduler/strategy.h"
#include "coallocd/scheduler/window.h"
#include "common/base/clock.h"

#include <math.h>

/* Bytes that are this close to leaving a server cannot be called back. */
#define COMMITTED_SECONDS 0.01

/* Work changes hands only for a gain above these, which noise in the rates would not give. */
#define LEAST_GAIN_SECONDS 0.002
#define LEAST_GAIN_FRACTION 0.1

/* The plan is solved again when a rate drifts or this much of it is done, if that is affordable. */
#define DRIFT_FRACTION 0.1
#define PLAN_LIFE_FRACTION 0.125
#define PLAN_PAUSE_US (2 * MILLISECOND_US)
#define PLAN_PAUSE_PER_EDGE_US 200

/* After bad data a server gets only what it alone has, for a time that doubles with each strike. */
#define DISTRUST_US (10 * MILLISECOND_US)
#define DISTRUST_FACTOR 1e-6

struct automatic {
    struct board *board;
    struct flow_plan *plan;
    uint64_t planned_at_us;
    ARRAY(double) planned_rates;
    double guessed_rate; /* for servers that are not yet measured */
};

static bool is_distrusted(const struct automatic *self, const struct board_server *server)
{
    uint64_t period_us = DISTRUST_US << server->strikes;
    return server->strikes > 0 && self->board->now_us < server->last_bad_us + period_us;
}

static double rate_of(const struct automatic *self, const struct board_server *server)
{
    return meter_rate(&server->meter, self->guessed_rate, self->board->now_us);
}

/* The rate at which it can be counted on to deliver good data. */
static double useful_rate(const struct automatic *self, const struct board_server *server)
{
    return rate_of(self, server) * (is_distrusted(self, server) ? DISTRUST_FACTOR : 1);
}

static bool is_gain(double new_seconds, double old_seconds)
{
    return old_seconds > new_seconds * (1 + LEAST_GAIN_FRACTION) + LEAST_GAIN_SECONDS;
}

static void replan(void *state)
{
    struct automatic *self = state;
    const struct board *board = self->board;
    double measured_sum = 0;
    size_t measured_count = 0;
    ARRAY_EACH(server, board->servers) {
        if (server->up && meter_has_rate(&server->meter)) {
            measured_sum += rate_of(self, server);
            measured_count++;
        }
    }
    self->guessed_rate =
        measured_count ? measured_sum / (double)measured_count : METER_GUESSED_RATE;

    self->planned_rates.count = 0;
    ARRAY_EACH(server, board->servers)
        ARRAY_PUSH(self->planned_rates, useful_rate(self, server));
    flow_plan_free(self->plan);
    self->plan = flow_plan_new(board, self->planned_rates.items);
    self->planned_at_us = board->now_us;
}

static bool plan_is_stale(const struct automatic *self, const struct board_server *server)
{
    uint64_t age_us = self->board->now_us - self->planned_at_us;
    if (rangeset_is_empty(&self->board->unassigned) ||
        age_us < PLAN_PAUSE_US + PLAN_PAUSE_PER_EDGE_US * flow_plan_size(self->plan))
        return false;
    double drift = useful_rate(self, server) / self->planned_rates.items[server->slot] - 1;
    return fabs(drift) > DRIFT_FRACTION ||
           clock_seconds(age_us) > PLAN_LIFE_FRACTION * flow_plan_end_seconds(self->plan);
}

/*
 * A server that has slowed keeps a window's worth, rounded up to a piece, and loses the rest. What
 * it alone holds stays: it would only get that back, and send twice what was already on its way.
 */
static void trim_queue(struct automatic *self, struct board_server *server, uint64_t window)
{
    struct board *board = self->board;
    while (server->queue.bytes > MAX(4 * window, window + board->terms.block_size)) {
        struct range last = server->queue.items[server->queue.count - 1];
        uint64_t ahead = server->queue.bytes - range_size(last);
        last.begin += window - MIN(window, ahead);
        if (range_is_empty(last) || !rangeset_covers(&board->missing, last))
            return;
        if (ahead < window)
            last.begin = board_piece_at(board, last.begin).end;
        const struct board_fragment *fragment = board_fragment_at(board, last.end - 1);
        if (range_is_empty(last) || fragment->holders.count < 2)
            return;
        board_revoke(board, server, range_overlap(last, fragment->range));
    }
}

/* The bytes at the head of a server's queue that it will have sent before an order can reach it. */
static uint64_t committed_bytes(const struct automatic *self, const struct board_server *server)
{
    return bytes_in(clock_seconds(server->latency_us) + COMMITTED_SECONDS,
                    useful_rate(self, server));
}

/* When the first other holder would finish, if it added the range to its whole share. */
static double finish_elsewhere(const struct automatic *self, const struct board_server *server,
                               struct range range)
{
    const struct board *board = self->board;
    double soonest = INFINITY;
    ARRAY_EACH(slot, board_fragment_at(board, range.begin)->holders) {
        if (*slot != server->slot && meter_has_rate(&board->servers.items[*slot].meter))
            soonest =
                fmin(soonest, flow_plan_finish_seconds(self->plan, *slot) +
                                  (double)range_size(range) / self->planned_rates.items[*slot]);
    }
    return soonest;
}

/*
 * Work that was given on a guess at the rates may be keeping a scarce server from its own data.
 * What it has time for stays: it would only get that back, and send twice what was on its way.
 */
static void recall_misplaced(struct automatic *self, struct board_server *server)
{
    struct board *board = self->board;
    uint64_t committed = committed_bytes(self, server);
    double rate = useful_rate(self, server);
    double own_seconds = flow_plan_finish_seconds(self->plan, server->slot);
    while (server->queue.bytes > committed + LEAST_PART_BYTES) {
        struct range last = range_tail(server->queue.items[server->queue.count - 1],
                                       server->queue.bytes - committed);
        if (!rangeset_covers(&board->missing, last) || rangeset_touches(&board->shared, last))
            return;
        last.begin = MAX(last.begin, board_fragment_at(board, last.end - 1)->range.begin);
        double other_seconds = finish_elsewhere(self, server, last);
        if (!is_gain(other_seconds, own_seconds))
            return;
        last = range_tail(last, MAX(bytes_in(own_seconds - other_seconds, rate), LEAST_PART_BYTES));
        board_revoke(board, server, last);
        own_seconds -= (double)range_size(last) / rate;
    }
}

/* Returns false if the plan has nothing more for the server. */
static bool fill_window(struct automatic *self, struct board_server *server, uint64_t window)
{
    double age_seconds = clock_seconds(self->board->now_us - self->planned_at_us);
    double seconds_left = flow_plan_finish_seconds(self->plan, server->slot) - age_seconds;
    /* A piece is divided only if the server could not finish it in its time. */
    uint64_t allowance = MAX(bytes_in(seconds_left, rate_of(self, server)), window);
    while (server->queue.bytes < window) {
        struct range piece = flow_plan_next(self->plan, server->slot, !is_distrusted(self, server));
        if (range_is_empty(piece))
            return false;
        uint64_t room = allowance - server->queue.bytes + LEAST_PART_BYTES;
        if (range_size(piece) > room + LEAST_PART_BYTES)
            piece = range_head(piece, room);
        flow_plan_take(self->plan, server->slot, range_size(piece));
        board_assign(self->board, server, piece);
    }
    return true;
}

/* Work that one server could take over from another. */
struct relief {
    struct board_server *from;
    struct range range;
    uint64_t ahead_bytes; /* in its queue, before the range */
    double finish_seconds;
};

/* The last run of `range` that is missing, that `helper` holds, and that nobody doubles yet. */
static struct range last_open_run(const struct board *board, const struct board_server *helper,
                                  const struct board_server *from, struct range range)
{
    AUTO_RANGESET open = {0};
    RANGESET_EACH(held, &helper->held, range) {
        RANGESET_EACH(run, &board->missing, held)
            rangeset_add(&open, run);
    }
    rangeset_remove_all(&open, &from->doubled);
    ARRAY_EACH(queued, helper->queue)
        rangeset_remove(&open, *queued);
    return rangeset_is_empty(&open) ? RANGE(0, 0) : open.ranges.items[open.ranges.count - 1];
}

static void consider(const struct automatic *self, const struct board_server *helper,
                     struct board_server *from, struct relief *best)
{
    /* Doubled bytes at the end of its queue no longer hold anything up. */
    uint64_t own_bytes = from->queue.bytes - MIN(from->queue.bytes, rangeset_bytes(&from->doubled));
    double finish_seconds = (double)own_bytes / useful_rate(self, from);
    uint64_t ahead = from->queue.bytes;
    for (size_t i = from->queue.count; i-- > 0 && finish_seconds > best->finish_seconds;) {
        struct range queued = from->queue.items[i];
        ahead -= range_size(queued);
        struct range run = last_open_run(self->board, helper, from, queued);
        if (!range_is_empty(run))
            *best = (struct relief){from, run, ahead + (run.begin - queued.begin), finish_seconds};
    }
}

/* Returns whether the helper took anything. */
static bool relieve_slowest(struct automatic *self, struct board_server *helper)
{
    struct board *board = self->board;
    double rate = rate_of(self, helper);
    double free_seconds =
        fmax((double)helper->queue.bytes / rate, clock_seconds(helper->latency_us));
    struct relief best = {.finish_seconds =
                              free_seconds * (1 + LEAST_GAIN_FRACTION) + LEAST_GAIN_SECONDS};
    ARRAY_EACH(from, board->servers) {
        if (from != helper && from->queue.count > 0)
            consider(self, helper, from, &best);
    }
    if (!best.from)
        return false;

    double from_rate = useful_rate(self, best.from);
    uint64_t fair = bytes_in(best.finish_seconds - free_seconds, 1 / (1 / rate + 1 / from_rate));
    struct range taken = range_tail(best.range, MAX(fair, LEAST_PART_BYTES));
    if (free_seconds + (double)range_size(taken) / rate >= best.finish_seconds)
        return false;
    board_assign(board, helper, taken);

    /* What it is about to send anyway stays in its queue, and the first copy to arrive counts. */
    uint64_t committed = committed_bytes(self, best.from);
    taken.begin = MAX(taken.begin, best.range.begin + committed - MIN(committed, best.ahead_bytes));
    board_revoke(board, best.from, taken);
    return true;
}

static void revise_plan(struct automatic *self)
{
    replan(self);
    ARRAY_EACH(server, self->board->servers) {
        if (meter_has_rate(&server->meter))
            recall_misplaced(self, server);
    }
}

static void feed(void *state, struct board_server *server)
{
    struct automatic *self = state;
    uint64_t window = server->low_water_bytes = window_bytes(self->board, server);
    trim_queue(self, server, window);
    if (plan_is_stale(self, server))
        revise_plan(self);
    if (fill_window(self, server, window) || is_distrusted(self, server))
        return;
    while (server->queue.bytes < window && relieve_slowest(self, server))
        continue;
}

static void *start(struct board *board)
{
    struct automatic *self = NEW(struct automatic);
    self->board = board;
    return self;
}

static void stop(void *state)
{
    struct automatic *self = state;
    flow_plan_free(self->plan);
    free(self->planned_rates.items);
    free(self);
}

const struct strategy strategy_auto = {
    .name = "auto",
    .revokes_duplicates = true,
    .avoids_crowds = true,
    .start = start,
    .stop = stop,
    .replan = replan,
    .feed = feed,
};
