/*
 * The uploads and copies that are running. Each may be counting on blocks that no version uses
 * yet, so sweeping waits for them. Any thread may use these.
 */
#pragma once

#include "common/base/digest.h"
#include "common/base/thread.h"

struct arrival {
    const struct digest *key; /* of a copy's version; NULL for an upload */
    uint64_t began_us;
    struct arrival *prev, *next;
};

struct arrivals;

struct arrivals *arrivals_new(void);
void arrivals_free(struct arrivals *arrivals);

/* A copy first waits for any other of the same version, so that nothing is fetched twice. */
bool arrivals_enter(struct arrivals *arrivals, struct arrival *arrival, const struct halt *halt,
                    struct error *error);
void arrivals_leave(struct arrivals *arrivals, struct arrival *arrival);

/* When the oldest of them began, on clock_wall_us(); now, if there is none. */
uint64_t arrivals_oldest_us(struct arrivals *arrivals);
