#include "clientd/bench/stopwatch.h"

#include "common/base/clock.h"
#include "common/base/memory.h"

enum {
    WARM_UP_DIVISOR = 4 /* of the time or of a lap's bytes, whichever is over first */
};

struct stopwatch stopwatch_for(uint64_t duration_us, uint64_t lap_bytes)
{
    return (struct stopwatch){duration_us / WARM_UP_DIVISOR, lap_bytes / WARM_UP_DIVISOR,
                              duration_us - duration_us / WARM_UP_DIVISOR};
}

void stopwatch_begin_lap(struct stopwatch *watch)
{
    watch->lap = (struct lap){0};
}

/* What is noted at the very moment that the warm-up ends was sent before it. */
void stopwatch_note(struct stopwatch *watch, uint64_t bytes, uint64_t at_us)
{
    struct lap *lap = &watch->lap;
    lap->first_us = lap->first_us ? lap->first_us : at_us;
    lap->bytes += bytes;
    if (lap->warm_us && at_us > lap->warm_us) {
        watch->timed_us += at_us - lap->last_us;
        watch->timed_bytes += bytes;
    } else if (lap->bytes >= watch->warm_up_bytes || at_us - lap->first_us >= watch->warm_up_us) {
        lap->warm_us = at_us;
    }
    lap->last_us = at_us;
}

bool stopwatch_has_enough(const struct stopwatch *watch)
{
    return watch->timed_us >= watch->wanted_us;
}

double stopwatch_rate(const struct stopwatch *watch, uint64_t asked_us)
{
    if (watch->timed_us > 0)
        return (double)watch->timed_bytes / clock_seconds(watch->timed_us);
    return (double)watch->lap.bytes / clock_seconds(MAX(watch->lap.last_us - asked_us, 1));
}
