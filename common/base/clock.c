#include "common/base/clock.h"

#include <time.h>

static uint64_t read_clock(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * SECOND_US + (uint64_t)now.tv_nsec / 1000;
}

uint64_t clock_now_us(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

uint64_t clock_wall_us(void)
{
    return read_clock(CLOCK_REALTIME);
}

struct timeval clock_timeval(uint64_t duration_us)
{
    return (struct timeval){(time_t)(duration_us / SECOND_US),
                            (suseconds_t)(duration_us % SECOND_US)};
}
