#include "common/base/throttle.h"

#include "common/base/clock.h"

/* A thread that wakes this much too late still catches up. */
#define BURST_US (10 * MILLISECOND_US)

void throttle_init(struct throttle *throttle, uint64_t bytes_per_second)
{
    *throttle = (struct throttle){PTHREAD_MUTEX_INITIALIZER, bytes_per_second, 0};
}

void throttle_set_rate(struct throttle *throttle, uint64_t bytes_per_second)
{
    LOCK_SCOPE(&throttle->mutex);
    throttle->bytes_per_second = bytes_per_second;
    throttle->free_at_us = 0;
}

uint64_t throttle_reserve(struct throttle *throttle, uint64_t bytes, uint64_t now_us)
{
    LOCK_SCOPE(&throttle->mutex);
    if (throttle->bytes_per_second == 0)
        return 0;
    uint64_t start_us = MAX(throttle->free_at_us, now_us - MIN(now_us, BURST_US));
    throttle->free_at_us = start_us + bytes * SECOND_US / throttle->bytes_per_second;
    return throttle->free_at_us - MIN(throttle->free_at_us, now_us);
}

bool throttle_pass(struct throttle *throttle, uint64_t bytes, const struct halt *halt,
                   struct error *error)
{
    uint64_t wait_us = throttle_reserve(throttle, bytes, clock_now_us());
    return wait_us == 0 ? halt_check(halt, error) : halt_sleep(halt, wait_us, error);
}
