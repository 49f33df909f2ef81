/* A rate limit that threads share, first come, first served. */
#pragma once

#include "common/base/thread.h"

struct throttle {
    pthread_mutex_t mutex;
    uint64_t bytes_per_second; /* 0 for no limit */
    uint64_t free_at_us;       /* when all that was reserved has been paid for */
};

void throttle_init(struct throttle *throttle, uint64_t bytes_per_second);
void throttle_set_rate(struct throttle *throttle, uint64_t bytes_per_second);

/* Books `bytes`, and returns how long to wait before moving them. */
uint64_t throttle_reserve(struct throttle *throttle, uint64_t bytes, uint64_t now_us);

/* Books `bytes` and waits. Fails only if `halt` is raised. */
bool throttle_pass(struct throttle *throttle, uint64_t bytes, const struct halt *halt,
                   struct error *error);
