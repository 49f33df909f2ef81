/*
 * One download over a course, whose blocks are verified and thrown away. It fails if a server is
 * lost or sends bad data, since its time would then say nothing of the strategy or the link.
 */
#pragma once

#include "clientd/bench/course.h"
#include "clientd/progress.h"

struct arrival {
    size_t server;
    struct range range;
    uint64_t at_us;
};

struct trial {
    const struct course *course;
    const char *strategy;
    const struct tuning *tuning;
    const struct holder *alone; /* fetch only from this one, what it has; NULL for all from all */

    bool (*on_arrival)(void *context, const struct arrival *arrival); /* false: that is enough */
    void *context;

    struct progress *progress; /* may be NULL */
    const char *activity;
};

/* Free `*download` even if it fails. */
bool trial_run(const struct trial *trial, struct download **download, struct error *error);
