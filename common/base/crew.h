/* Long-running threads that come and go, and are all waited for in the end. Any thread may add. */
#pragma once

#include "common/base/loop.h"

#include <stddef.h>

struct crew;

struct crew *crew_new(size_t limit);

/* Waits for every thread, so they must have been told to stop. */
void crew_free(struct crew *crew);

/* Fails, with STATUS_UNAVAILABLE, if the crew is at its limit. */
bool crew_start(struct crew *crew, loop_fn *run, void *context, struct error *error);
