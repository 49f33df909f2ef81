/* queue ls, queue wait and queue cancel. */
#include "clientd/command.h"
#include "clientd/queue/job.h"
#include "clientd/queue/order.h"
#include "clientd/queue/watch.h"
#include "common/base/log.h"
#include "proto/link.pb-c.h"

#include <inttypes.h>

static bool run_ls(struct invocation *invocation, struct error *error)
{
    AUTO_WATCH watch = {{invocation->halt}};
    if (!watch_choose(&watch, invocation->operands, NULL, error))
        return false;
    job_print_all(watch.jobs.items, watch.jobs.count, invocation->json);
    return true;
}

const struct command command_queue_ls = {"queue ls", "[ID...]", "List the queued downloads",
                                         .run = run_ls};

struct wait_options {
    uint64_t patience_us;
};

static const struct setting wait_option_table[] = {
    {"patience", SETTING_DURATION, offsetof(struct wait_options, patience_us),
     "How long sheaf-clientd may be away, as when it restarts", .fallback = "60", .least = "1",
     .placeholder = "SECONDS"},
    {0},
};

/* A failure is news until one `wait` has told of it, even if it came before that `wait` began. */
static bool is_news(const Sheaf__Job *job)
{
    return !job_has_ended(job) || (!job->reported && job->state != SHEAF__JOB__STATE__CANCELLED);
}

/* Whoever waits for a job by its id needs its data, so a cancelled one has failed them. */
static bool check_ends(struct watch *watch, bool by_id, struct error *error)
{
    const Sheaf__Job *first = NULL;
    size_t count = 0;
    ARRAY_EACH(job, watch->jobs) {
        if ((*job)->state == SHEAF__JOB__STATE__FAILED && count++ == 0)
            first = *job;
        if (by_id && (*job)->state == SHEAF__JOB__STATE__CANCELLED && !first)
            return FAIL(error, STATUS_OTHER, "job %" PRIu64 " was cancelled", (*job)->id);
    }
    if (!first)
        return true;
    error_set(error, CLAMP(first->status, STATUS_OTHER, STATUS_CORRUPT),
              "job %" PRIu64 " failed: %s", first->id, text_from_wire(&watch->arena, first->error));
    return count == 1 ? false : FAIL_WITHIN(error, "%zu downloads failed, and the first", count);
}

static bool run_wait(struct invocation *invocation, struct error *error)
{
    const struct wait_options *options = invocation->options;
    AUTO_WATCH watch = {{invocation->halt, options->patience_us}};
    if (!watch_choose(&watch, invocation->operands, is_news, error) || !watch_follow(&watch, error))
        return false;
    job_print_all(watch.jobs.items, watch.jobs.count, invocation->json);

    Sheaf__MarkReported mark = SHEAF__MARK_REPORTED__INIT;
    mark.ids = watch_ids(&watch);
    mark.n_ids = watch.jobs.count;
    if (!queue_client_call(&watch.client, &mark.base, &sheaf__done__descriptor, &watch.arena,
                           error))
        log_warning("the next wait may tell of these again: %s", error->text);
    return check_ends(&watch, invocation->operands.count > 0, error);
}

const struct command command_queue_wait = {
    "queue wait",
    "[ID...]",
    "Wait until the queued downloads, or those named, have ended",
    wait_option_table,
    sizeof(struct wait_options),
    .run = run_wait,
};

struct cancel_options {
    bool all;
};

static const struct setting cancel_option_table[] = {
    {"all", SETTING_SWITCH, offsetof(struct cancel_options, all),
     "Cancel every download that has not ended"},
    {0},
};

static bool is_pending(const Sheaf__Job *job)
{
    return !job_has_ended(job);
}

static bool run_cancel(struct invocation *invocation, struct error *error)
{
    const struct cancel_options *options = invocation->options;
    if (options->all == (invocation->operands.count > 0))
        return FAIL(error, STATUS_USAGE, "give either the ids of the jobs to cancel, or --all");
    AUTO_WATCH watch = {{invocation->halt}};
    if (!watch_choose(&watch, invocation->operands, is_pending, error))
        return false;

    Sheaf__CancelJobs cancel = SHEAF__CANCEL_JOBS__INIT;
    cancel.ids = watch_ids(&watch);
    cancel.n_ids = watch.jobs.count;
    /* Once this returns, nothing is writing to their destinations. */
    if (!queue_client_call(&watch.client, &cancel.base, &sheaf__done__descriptor, &watch.arena,
                           error) ||
        !watch_follow(&watch, error))
        return false;
    job_print_all(watch.jobs.items, watch.jobs.count, invocation->json);
    return true;
}

const struct command command_queue_cancel = {
    "queue cancel",
    "[ID...]",
    "Stop queued downloads, keeping what they have fetched",
    cancel_option_table,
    sizeof(struct cancel_options),
    .run = run_cancel,
};
