/* Progress on standard error: live bars on a terminal, and elsewhere a plain line now and then. */
#pragma once

#include "common/base/text.h"

#include <stdint.h>

/* A smoothed rate of a growing count. All zeroes is a new one. */
struct gauge {
    uint64_t bytes;
    double recent_bytes;
    double recent_seconds;
};

/* Takes the count and the time since the last call, and returns the rate. */
double gauge_update(struct gauge *gauge, uint64_t bytes, double seconds);

struct progress_row {
    const char *name;
    uint64_t bytes;
    const char *note; /* may be NULL */
};

struct progress_view {
    const char *activity; /* "receiving" */
    uint64_t done_bytes;
    uint64_t total_bytes; /* 0 if there is nothing to count */
    const struct progress_row *rows;
    size_t row_count;
};

struct progress;

struct progress *progress_new(void);

/* Takes the bars off the screen. */
void progress_free(struct progress *progress);

/* Call about ten times a second, with the rows always in the same order. */
void progress_show(struct progress *progress, const struct progress_view *view);

/* Prints a warning above the bars. */
void progress_warn(struct progress *progress, const char *text);
