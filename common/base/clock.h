/* Time, always in microseconds. */
#pragma once

#include <stdint.h>
#include <sys/time.h>

#define MILLISECOND_US ((uint64_t)1000)
#define SECOND_US ((uint64_t)1000000)
#define MINUTE_US (60 * SECOND_US)
#define NEVER_US UINT64_MAX

/* For intervals: it never steps. */
uint64_t clock_now_us(void);

/* Since 1970, for stamps that other machines read. */
uint64_t clock_wall_us(void);

struct timeval clock_timeval(uint64_t duration_us);

static inline double clock_seconds(uint64_t duration_us)
{
    return (double)duration_us / 1e6;
}
