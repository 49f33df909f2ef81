/* How many lanes to one server are worth having, judged by how one of them is doing. */
#pragma once

#include <stdint.h>

struct lane_signs {
    double rate;          /* in bytes a second */
    double busy_fraction; /* of its time, not spent waiting */
    uint64_t round_trip_us;
    unsigned lossy_reviews; /* in a row */
    unsigned cores;
    unsigned extra_lanes; /* that the download has, to any server */
};

unsigned lane_limit(struct lane_signs signs);
