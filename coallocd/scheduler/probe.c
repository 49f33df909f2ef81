#include "coallocd/scheduler/probe.h"

#include "coallocd/scheduler/window.h"
#include "common/base/clock.h"

/* The servers share a sixteenth of the data, within these bounds for each. */
#define DATA_DIVISOR 16
#define LEAST_BYTES (4 * LEAST_PART_BYTES)
#define MOST_BYTES (16 * MIB)

/* Each is timed this long from its first byte, or awaited this long; both plus some round trips. */
#define TIMED_US (100 * MILLISECOND_US)
#define PATIENCE_US SECOND_US
#define ROUND_TRIPS 4

static bool needs_probe(const struct board_server *server)
{
    return server->up && server->forecast_rate <= 0;
}

static void begin(struct probe *probe, struct board *board)
{
    probe->begun = true;
    probe->begun_us = board->now_us;
    uint64_t up_count = 0;
    ARRAY_EACH(server, board->servers)
        up_count += server->up;
    /* With no choice to make, or so little data that the probe would be much of it, don't. */
    uint64_t wanted_bytes = rangeset_bytes(&board->unassigned);
    if (up_count < 2 || wanted_bytes < 4 * up_count * LEAST_BYTES)
        return;

    uint64_t bytes = CLAMP(wanted_bytes / DATA_DIVISOR / up_count, LEAST_BYTES, MOST_BYTES);
    ARRAY_EACH(server, board->servers) {
        if (!needs_probe(server))
            continue;
        ARRAY_EACH(held, server->held.ranges)
            board_assign_next(board, server, *held, bytes - server->queue.bytes, 0);
        if (server->queue.count > 0)
            ARRAY_PUSH(probe->soundings, (struct sounding){server->slot});
    }
}

static double rate_shown(const struct board_server *server, uint64_t elapsed_us, uint64_t now_us)
{
    if (meter_has_rate(&server->meter))
        return meter_rate(&server->meter, 0, now_us);
    /* Either it was done too soon to be timed, or its second chunk never came. */
    double bytes = (double)MAX(server->meter.total_bytes, LEAST_PART_BYTES);
    bool done = server->queue.count == 0 && server->meter.total_bytes > 0;
    return bytes / (done ? METER_SHORTEST_SECONDS : clock_seconds(MAX(elapsed_us, TIMED_US)));
}

/* Returns whether the server's part is over. */
static bool follow(const struct probe *probe, struct board *board, struct sounding *sounding)
{
    struct board_server *server = &board->servers.items[sounding->slot];
    if (!server->up)
        return true;
    if (sounding->heard_us == 0 && server->meter.total_bytes > 0)
        sounding->heard_us = board->now_us;
    uint64_t trips_us = ROUND_TRIPS * server->latency_us;
    uint64_t elapsed_us = board->now_us - probe->begun_us;
    bool timed =
        meter_has_rate(&server->meter) && board->now_us >= sounding->heard_us + TIMED_US + trips_us;
    if (server->queue.count > 0 && !timed && elapsed_us < PATIENCE_US + 2 * trips_us)
        return false;
    server->forecast_rate = rate_shown(server, elapsed_us, board->now_us);
    board_revoke(board, server, RANGE_ALL);
    return true;
}

bool probe_advance(struct probe *probe, struct board *board)
{
    if (!probe->begun)
        begin(probe, board);
    size_t kept = 0;
    ARRAY_EACH(sounding, probe->soundings) {
        if (!follow(probe, board, sounding))
            probe->soundings.items[kept++] = *sounding;
    }
    probe->soundings.count = kept;
    return kept == 0;
}

void probe_clear(struct probe *probe)
{
    free(probe->soundings.items);
}
