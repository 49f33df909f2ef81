/* One try at a queued download, on a thread of its own. Call these from the loop's thread. */
#pragma once

#include "clientd/queue/journal.h"
#include "clientd/queue/profile.h"
#include "common/base/loop.h"
#include "common/base/throttle.h"

struct attempt;

struct attempt_plan {
    uint64_t id;
    uint64_t failures; /* of the attempts before it, in a row */
    const Sheaf__Get *order;
    struct profile *profile;
    struct throttle *throttle;
    struct loop *loop;
    loop_fn *on_over; /* posted to the loop as the thread ends */
    void *context;
};

/* Copies the order, and holds the profile. */
struct attempt *attempt_start(const struct attempt_plan *plan, struct error *error);

/* Has it end soon. An attempt that is stopped does not count as a failure. */
void attempt_stop(struct attempt *attempt);
bool attempt_is_over(const struct attempt *attempt);

/* Makes a job's listing that of a running one, with its progress. */
void attempt_describe(struct attempt *attempt, Sheaf__Job *job, struct arena *arena);

/* Waits for the thread, and frees the attempt. */
struct job_result attempt_finish(struct attempt *attempt);
