/* Which failures of a queued download are worth another try, and when. */
#pragma once

#include "common/base/clock.h"
#include "common/base/error.h"

#define RETRY_LONGEST_PAUSE_US (10 * MINUTE_US)

bool retry_may_help(const struct error *failure);

/* After this many failures in a row, from 1. */
uint64_t retry_pause_us(uint64_t first_pause_us, uint64_t failures);
