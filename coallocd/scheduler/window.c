#include "coallocd/scheduler/window.h"

#include "common/base/clock.h"

/* A window lasts two turns of the control loop, and this long for a busy machine's pauses. */
#define SLACK_SECONDS 0.06
#define FIRST_WINDOW_BYTES MIB

uint64_t window_bytes(const struct board *board, const struct board_server *server)
{
    uint64_t blocks = board->terms.tuning.window;
    if (blocks > 0)
        return (blocks - 1) * board->terms.block_size + 1;
    if (!meter_has_rate(&server->meter))
        return FIRST_WINDOW_BYTES + 2 * server->meter.total_bytes;
    double seconds = 2 * clock_seconds(server->latency_us) + SLACK_SECONDS;
    return MAX(bytes_in(seconds, meter_rate(&server->meter, 0, board->now_us)),
               2 * LEAST_PART_BYTES);
}
