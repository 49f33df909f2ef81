#include "serverd/arrivals.h"

#include "common/base/clock.h"

#include <utlist.h>

#define TURN_PAUSE_US (20 * MILLISECOND_US)

struct arrivals {
    pthread_mutex_t mutex;
    struct arrival *running; /* oldest first */
};

struct arrivals *arrivals_new(void)
{
    struct arrivals *arrivals = NEW(struct arrivals);
    pthread_mutex_init(&arrivals->mutex, NULL);
    return arrivals;
}

void arrivals_free(struct arrivals *arrivals)
{
    free(arrivals);
}

static bool try_to_enter(struct arrivals *arrivals, struct arrival *arrival)
{
    LOCK_SCOPE(&arrivals->mutex);
    const struct arrival *other;
    DL_FOREACH(arrivals->running, other) {
        if (arrival->key && other->key && digest_equal(arrival->key, other->key))
            return false;
    }
    arrival->began_us = clock_wall_us();
    DL_APPEND(arrivals->running, arrival);
    return true;
}

bool arrivals_enter(struct arrivals *arrivals, struct arrival *arrival, const struct halt *halt,
                    struct error *error)
{
    while (!try_to_enter(arrivals, arrival)) {
        if (!halt_sleep(halt, TURN_PAUSE_US, error))
            return false;
    }
    return true;
}

void arrivals_leave(struct arrivals *arrivals, struct arrival *arrival)
{
    LOCK_SCOPE(&arrivals->mutex);
    DL_DELETE(arrivals->running, arrival); /* NOLINT(*NullDereference): it is in the list */
}

uint64_t arrivals_oldest_us(struct arrivals *arrivals)
{
    LOCK_SCOPE(&arrivals->mutex);
    return arrivals->running ? arrivals->running->began_us : clock_wall_us();
}
