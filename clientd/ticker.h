/* Shows progress from a thread of its own, for work that keeps the caller's thread waiting. */
#pragma once

#include "clientd/progress.h"

struct ticker;

/* Runs on the ticker's thread, ten times a second, and calls progress_show. */
typedef void ticker_fn(void *context, struct progress *progress);

/* NULL if no thread can be had, and then the work goes on without a display. */
struct ticker *ticker_start(ticker_fn *show, void *context);

/* Takes the display off the screen, and frees the ticker, which may be NULL. */
void ticker_stop(struct ticker *ticker);
