#include "clientd/queue/retry.h"

#include "common/base/memory.h"

#include <errno.h>

/* Room may be made, and a network file system may return; a wrong path stays wrong. */
static bool disk_may_recover(int cause)
{
    return cause == ENOSPC || cause == EDQUOT || cause == EIO || cause == ESTALE ||
           cause == ETIMEDOUT || cause == ENOTCONN || cause == EMFILE || cause == ENFILE ||
           cause == ENOMEM;
}

bool retry_may_help(const struct error *failure)
{
    switch (failure->status) {
    case STATUS_UNAVAILABLE:
    case STATUS_OTHER: /* such as another `get` that is writing there */
        return true;
    case STATUS_DISK:
        return disk_may_recover(failure->cause);
    default:
        return false;
    }
}

uint64_t retry_pause_us(uint64_t first_pause_us, uint64_t failures)
{
    uint64_t pause_us = first_pause_us;
    for (uint64_t i = 1; i < failures && pause_us < RETRY_LONGEST_PAUSE_US; i++)
        pause_us *= 2;
    return MIN(pause_us, RETRY_LONGEST_PAUSE_US);
}
