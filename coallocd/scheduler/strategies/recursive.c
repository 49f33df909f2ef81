/*
 * `recursive` assigns the data in rounds, each a fraction of what is left. A round begins when a
 * server runs dry, and is divided so that, with the work they still have, all finish together.
 */
#include "coallocd/scheduler/division.h"
#include "coallocd/scheduler/score.h"
#include "coallocd/scheduler/strategy.h"
#include "common/base/clock.h"

/* A holder whose share would be negative sits out, and the rest divide again without it. */
static void level_finishes(const struct board *board, const struct index_list *holders,
                           const double *rates, double bytes, double *shares)
{
    for (size_t i = 0; i < holders->count; i++)
        shares[i] = 1;
    for (bool again = true; again;) {
        double load = bytes;
        double rate_sum = 0;
        for (size_t i = 0; i < holders->count; i++) {
            load += shares[i] > 0 ? (double)board->servers.items[holders->items[i]].queue.bytes : 0;
            rate_sum += shares[i] > 0 ? rates[holders->items[i]] : 0;
        }
        again = false;
        for (size_t i = 0; i < holders->count; i++) {
            uint32_t slot = holders->items[i];
            if (shares[i] <= 0)
                continue;
            double unfinished = (double)board->servers.items[slot].queue.bytes;
            shares[i] = MAX(0, load * rates[slot] / rate_sum - unfinished);
            again |= shares[i] <= 0;
        }
    }
}

static bool is_last_round(const struct board *board, const double *rates)
{
    double rate_sum = 0;
    ARRAY_EACH(server, board->servers)
        rate_sum += server->fragments.count > 0 ? rates[server->slot] : 0;
    uint64_t bytes = rangeset_bytes(&board->unassigned);
    return bytes < board->terms.tuning.least_size ||
           (double)bytes / rate_sum < clock_seconds(board->terms.tuning.expect_finished_us);
}

static bool holds_unassigned(const struct board *board, const struct board_server *server)
{
    ARRAY_EACH(held, server->held.ranges) {
        if (rangeset_touches(&board->unassigned, *held))
            return true;
    }
    return false;
}

static void feed(void *state, struct board_server *server)
{
    struct board *board = state;
    if (server->queue.count > 0 || !holds_unassigned(board, server))
        return;
    AUTO_FREE double *rates = score_present_rates(board);
    double fraction = is_last_round(board, rates) ? 1 : board->terms.tuning.alpha;
    division_run(board, fraction, level_finishes, rates);
}

const struct strategy strategy_recursive = {
    .name = "recursive",
    .needs_forecasts = true,
    .feed = feed,
};
