#include "coallocd/scheduler/meter.h"

#include "common/base/clock.h"
#include "common/base/memory.h"

#include <math.h>

#define MEMORY_SECONDS 0.25
#define MEMORY_ARRIVALS 8

/* A first byte comes after a connection is made, which takes about this long and 4 round trips. */
#define CONNECT_SECONDS 0.03

#define LEAST_RATE 1.0

/* Near enough exp(-age), at a fraction of the cost: it runs for every chunk. */
static double fading(const struct meter *meter, double seconds)
{
    double age = seconds / MAX(MEMORY_SECONDS, MEMORY_ARRIVALS * meter->gap_seconds);
    return 1 / (1 + age * (1 + age * (1 + age / 3) / 2));
}

static void add_sample(struct meter *meter, double bytes, double seconds)
{
    double kept = fading(meter, seconds);
    meter->bytes = meter->bytes * kept + bytes;
    meter->seconds = meter->seconds * kept + seconds;
}

/* The part of the present silence that neither latency nor the usual gap explains. */
static double overdue_seconds(const struct meter *meter, uint64_t now_us)
{
    double silence = clock_seconds(meter_silence_us(meter, now_us));
    return fmax(0, silence - clock_seconds(meter->excused_us) - 2 * meter->gap_seconds);
}

void meter_start(struct meter *meter, uint64_t now_us, uint64_t latency_us)
{
    meter->busy = true;
    meter->since_us = now_us;
    meter->excused_us = latency_us;
}

void meter_stop(struct meter *meter, uint64_t now_us)
{
    if (meter->total_bytes == 0)
        meter->unheard_us += meter_silence_us(meter, now_us);
    else
        add_sample(meter, 0, overdue_seconds(meter, now_us));
    meter->busy = false;
}

void meter_count(struct meter *meter, uint64_t bytes, uint64_t now_us)
{
    /* The first arrival only starts the clock: the wait for it says nothing about the rate. */
    if (meter->busy && meter->total_bytes > 0) {
        uint64_t silence_us = meter_silence_us(meter, now_us);
        double seconds = clock_seconds(silence_us - MIN(meter->excused_us, silence_us / 2));
        add_sample(meter, (double)bytes, seconds);
        if (seconds > 0)
            meter->gap_seconds += (MIN(seconds, 1) - meter->gap_seconds) / MEMORY_ARRIVALS;
    }
    meter->total_bytes += bytes;
    meter->since_us = now_us;
    meter->excused_us = 0;
}

bool meter_has_rate(const struct meter *meter)
{
    return meter->seconds >= METER_SHORTEST_SECONDS && meter->bytes > 0;
}

double meter_rate(const struct meter *meter, double guess, uint64_t now_us)
{
    if (meter_has_rate(meter)) {
        struct meter present = *meter;
        add_sample(&present, 0, overdue_seconds(meter, now_us));
        return fmax(LEAST_RATE, present.bytes / present.seconds);
    }
    double waited = clock_seconds(meter_silence_us(meter, now_us)) + meter->seconds +
                    (meter->total_bytes == 0 ? clock_seconds(meter->unheard_us) : 0);
    double lateness = waited / (CONNECT_SECONDS + 4 * clock_seconds(meter->excused_us));
    return fmax(LEAST_RATE, guess / fmax(1, lateness * lateness));
}

uint64_t meter_silence_us(const struct meter *meter, uint64_t now_us)
{
    return meter->busy ? now_us - meter->since_us : 0;
}
