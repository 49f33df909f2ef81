#include "common/transfer/lane_limit.h"

#include "common/base/clock.h"
#include "common/base/memory.h"

#include <stdbool.h>

#define BUSY_FRACTION 0.5     /* our core is the limit */
#define FAST_LANE_RATE 300e6  /* the server's core may be */
#define FULL_WINDOW_BYTES 1e6 /* in flight: the kernel's socket buffers may be */
enum { MOST_LANES = 8 };

/*
 * On a path that keeps losing packets, a lane now and then waits out a timeout, and others can fill
 * the link meanwhile. A slow lane's losses are more likely a crowd's, which more lanes would
 * worsen.
 */
#define UNCROWDED_LANE_RATE 2e6
enum { LOSSY_REVIEWS = 3, LOSSY_LANES = 4 };

unsigned lane_limit(struct lane_signs signs)
{
    if (signs.rate * clock_seconds(signs.round_trip_us) > FULL_WINDOW_BYTES)
        return MOST_LANES;
    bool is_lossy = signs.lossy_reviews >= LOSSY_REVIEWS && signs.rate > UNCROWDED_LANE_RATE;
    bool wants_cores = signs.extra_lanes < signs.cores &&
                       (signs.busy_fraction > BUSY_FRACTION || signs.rate > FAST_LANE_RATE);
    unsigned for_losses = is_lossy ? LOSSY_LANES : 1;
    unsigned for_cores = wants_cores ? MIN(signs.cores, MOST_LANES) : 1;
    return MAX(for_losses, for_cores);
}
