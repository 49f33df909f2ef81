/*
 * Times one link over one or more downloads, or laps. Each is timed from an arrival to a later one,
 * after a warm-up that leaves out slow starts and opening bursts.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct stopwatch {
    uint64_t warm_up_us;
    uint64_t warm_up_bytes;
    uint64_t wanted_us;

    uint64_t timed_us;
    uint64_t timed_bytes;

    struct lap {
        uint64_t first_us;
        uint64_t bytes;
        uint64_t warm_us; /* 0 until the warm-up is over */
        uint64_t last_us;
    } lap;
};

/* For about `duration_us` of laps that each bring at most `lap_bytes`. */
struct stopwatch stopwatch_for(uint64_t duration_us, uint64_t lap_bytes);

void stopwatch_begin_lap(struct stopwatch *watch);
void stopwatch_note(struct stopwatch *watch, uint64_t bytes, uint64_t at_us);
bool stopwatch_has_enough(const struct stopwatch *watch);

/* In bytes per second. If all came at once, it is timed from `asked_us`, the last lap's start. */
double stopwatch_rate(const struct stopwatch *watch, uint64_t asked_us);
