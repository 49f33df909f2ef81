/* A pool of threads for work that would block an event loop. */
#pragma once

#include "common/base/loop.h"

#include <stddef.h>

struct workers;

struct workers *workers_new(struct loop *loop, size_t thread_count, struct error *error);

/* Finishes every job that was submitted, `done` included. */
void workers_free(struct workers *workers);

/* Calls `work` on one of the threads, then `done`, which may be NULL, on the loop's thread. */
void workers_submit(struct workers *workers, loop_fn *work, loop_fn *done, void *context);
