/*
 * The congestion control of a socket that sends block data.
 *
 * BBR copes with loss on a long path, but every ten seconds it all but stops, to measure the round
 * trip, and that costs about 2% of the link. So where the system uses BBR, a socket starts with
 * CUBIC, and goes back to BBR for good once a long path loses a packet. Any other choice that the
 * system has made stands.
 */
#pragma once

#include <stdint.h>

/* All zeroes is a socket that has not been looked at. */
struct congestion {
    uint64_t next_review_us;
};

/* Call before each large write. It is cheap. */
void congestion_review(struct congestion *congestion, int fd);
