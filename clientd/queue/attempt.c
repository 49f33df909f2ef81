#include "clientd/queue/attempt.h"

#include "clientd/fetching.h"
#include "clientd/queue/order.h"
#include "clientd/queue/retry.h"
#include "common/base/log.h"
#include "common/base/units.h"

#include <inttypes.h>

struct attempt {
    struct attempt_plan plan;
    struct invocation invocation;
    struct get_options options;
    struct halt halt;
    pthread_t thread;
    atomic_bool over;
    struct error outcome;
    bool made_progress;

    pthread_mutex_t mutex; /* for the rest, which the loop's thread reads meanwhile */
    struct job_result result;
    struct gauge gauge;
    uint64_t gauged_us;
    double bytes_per_second;
};

static void on_progress(void *context, const struct download_status *status)
{
    struct attempt *attempt = context;
    struct job_result *result = &attempt->result;
    LOCK_SCOPE(&attempt->mutex);
    if (status->record)
        result->version = digest_hex(&status->record->id);
    result->done_bytes = fetching_arrived_bytes(status);
    result->total_bytes = status->totals.wanted_bytes;
    uint64_t since_us = attempt->gauged_us ? attempt->gauged_us : status->started_us;
    attempt->bytes_per_second =
        gauge_update(&attempt->gauge, result->done_bytes, clock_seconds(status->now_us - since_us));
    attempt->gauged_us = status->now_us;
}

static void on_warning(void *context, const char *text)
{
    log_warning("job %" PRIu64 ": %s", ((struct attempt *)context)->plan.id, text);
}

static void retrieve(struct attempt *attempt)
{
    const struct get_options *options = &attempt->options;
    log_info("job %" PRIu64 ": getting %s to %s", attempt->plan.id, options->name,
             options->destination);
    AUTO_RETRIEVAL retrieval = {
        options, attempt->plan.throttle, {on_progress, on_warning, attempt}};
    if (retrieval_run(&retrieval, &attempt->invocation, &attempt->outcome))
        attempt->outcome = (struct error){STATUS_OK};
    if (retrieval.status.record)
        on_progress(attempt, &retrieval.status);
    /* A download that fails to install its files may fetch them anew each time. */
    attempt->made_progress =
        retrieval.status.totals.written_bytes > 0 && attempt->outcome.status == STATUS_UNAVAILABLE;
}

static void *run(void *context)
{
    struct attempt *attempt = context;
    if (attempt->outcome.status == STATUS_OK)
        retrieve(attempt);
    attempt->over = true;
    loop_post(attempt->plan.loop, attempt->plan.on_over, attempt->plan.context);
    return NULL;
}

static void attempt_free(struct attempt *attempt)
{
    halt_clear(&attempt->halt);
    arena_clear(&attempt->invocation.arena);
    profile_release(attempt->plan.profile);
    free(attempt);
}

struct attempt *attempt_start(const struct attempt_plan *plan, struct error *error)
{
    struct profile *profile = profile_hold(plan->profile);
    struct attempt *attempt = NEW(struct attempt);
    *attempt = (struct attempt){
        .plan = *plan,
        .invocation = {.halt = &attempt->halt, .config = profile->config, .tls = profile->tls},
        .mutex = PTHREAD_MUTEX_INITIALIZER,
    };
    /* The config may have changed since the order was taken; one that no longer fits fails. */
    struct invocation *invocation = &attempt->invocation;
    if (!order_from_wire(&attempt->options, &invocation->tuning, plan->order, &invocation->arena,
                         error) ||
        !order_check_account(plan->order, profile->account, error))
        attempt->outcome = *error;
    if (halt_init(&attempt->halt, error) && thread_start(&attempt->thread, run, attempt, error))
        return attempt;
    attempt_free(attempt);
    return NULL;
}

void attempt_stop(struct attempt *attempt)
{
    halt_raise(&attempt->halt);
}

bool attempt_is_over(const struct attempt *attempt)
{
    return attempt->over;
}

void attempt_describe(struct attempt *attempt, Sheaf__Job *job, struct arena *arena)
{
    LOCK_SCOPE(&attempt->mutex);
    job->state = SHEAF__JOB__STATE__RUNNING;
    job->version = arena_text(arena, attempt->result.version.text);
    job->done_bytes = attempt->result.done_bytes;
    job->total_bytes = attempt->result.total_bytes;
    job->bytes_per_second = attempt->bytes_per_second;
}

static void judge_failure(const struct attempt *attempt, struct job_result *result)
{
    const struct member *user = attempt->plan.profile->config->self;
    result->error = attempt->outcome;
    result->failures = attempt->made_progress ? 1 : result->failures + 1;
    if (!retry_may_help(&result->error) || result->failures > user->clientd.retries) {
        result->state = SHEAF__JOB__STATE__FAILED;
        log_error("job %" PRIu64 " has failed: %s", attempt->plan.id, result->error.text);
        return;
    }
    uint64_t pause_us = retry_pause_us(user->clientd.retry_after_us, result->failures);
    result->retry_at_us = clock_now_us() + pause_us;
    log_warning("job %" PRIu64 ": trying again in %s: %s", attempt->plan.id,
                units_duration(clock_seconds(pause_us)).text, result->error.text);
}

struct job_result attempt_finish(struct attempt *attempt)
{
    pthread_join(attempt->thread, NULL);
    struct job_result result = attempt->result;
    result.state = SHEAF__JOB__STATE__WAITING;
    result.failures = attempt->plan.failures;
    if (attempt->outcome.status == STATUS_OK) {
        result.state = SHEAF__JOB__STATE__DONE;
        log_info("job %" PRIu64 " is done", attempt->plan.id);
    } else if (attempt->halt.raised) {
        log_info("job %" PRIu64 " has stopped", attempt->plan.id);
    } else {
        judge_failure(attempt, &result);
    }
    attempt_free(attempt);
    return result;
}
