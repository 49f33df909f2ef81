/*
 * `aggressive` starts as `conservative` does. Then each part is twice the server's last if it is
 * about as fast as the fragment's fastest holder, half its last if it is much slower, and nothing
 * if it is far slower.
 */
#include "coallocd/scheduler/parts.h"
#include "coallocd/scheduler/strategy.h"

#include <math.h>

/* Fractions of the fastest holder's rate. */
#define GROW_FROM 0.75
#define SHRINK_BELOW 0.5
#define NOTHING_BELOW 0.1

#define LARGEST_SCALE 4.0
#define SMALLEST_SCALE (1.0 / 16)

struct aggressive {
    struct board *board;
    ARRAY(double) scales; /* by slot: its last part, as a multiple of its first */
};

/* The server's rate as a fraction of the fastest measured holder's. */
static double pace_of(const struct board *board, const struct board_server *server,
                      const struct board_fragment *fragment)
{
    double fastest = 0;
    ARRAY_EACH(slot, fragment->holders) {
        const struct meter *meter = &board->servers.items[*slot].meter;
        if (meter_has_rate(meter))
            fastest = fmax(fastest, meter_rate(meter, 0, board->now_us));
    }
    return meter_rate(&server->meter, 0, board->now_us) / fastest;
}

/* 0 if the server is to have none of this fragment. */
static double next_scale(const struct aggressive *self, const struct board_server *server,
                         const struct board_fragment *fragment)
{
    double scale = self->scales.items[server->slot];
    if (!meter_has_rate(&server->meter))
        return scale;
    double pace = pace_of(self->board, server, fragment);
    if (pace >= GROW_FROM)
        return fmin(2 * scale, LARGEST_SCALE);
    if (pace >= SHRINK_BELOW)
        return scale;
    return pace >= NOTHING_BELOW ? fmax(scale / 2, SMALLEST_SCALE) : 0;
}

static void feed(void *state, struct board_server *server)
{
    struct aggressive *self = state;
    struct board *board = self->board;
    for (size_t i = 0; i < server->fragments.count && server->queue.count == 0; i++) {
        const struct board_fragment *fragment = &board->fragments.items[server->fragments.items[i]];
        if (!rangeset_touches(&board->unassigned, fragment->range))
            continue;
        double scale = next_scale(self, server, fragment);
        if (scale > 0) {
            self->scales.items[server->slot] = scale;
            parts_assign(board, server, fragment, scale);
        }
    }
}

static void replan(void *state)
{
    struct aggressive *self = state;
    while (self->scales.count < self->board->servers.count)
        ARRAY_PUSH(self->scales, 1);
}

static void *start(struct board *board)
{
    struct aggressive *self = NEW(struct aggressive);
    self->board = board;
    return self;
}

static void stop(void *state)
{
    struct aggressive *self = state;
    free(self->scales.items);
    free(self);
}

const struct strategy strategy_aggressive = {
    .name = "aggressive",
    .start = start,
    .stop = stop,
    .replan = replan,
    .feed = feed,
};
