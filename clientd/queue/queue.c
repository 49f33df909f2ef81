#include "clientd/queue/queue.h"

#include "clientd/queue/attempt.h"
#include "clientd/queue/order.h"
#include "clientd/queue/place.h"
#include "common/base/clock.h"
#include "common/base/log.h"

#define PRUNE_EVERY_US (60 * MINUTE_US)

/* After trouble of our own, such as a full disk, or the same job would run again and again. */
#define SETBACK_US (5 * SECOND_US)
enum { PAGE_JOBS = 1000 };

struct running {
    uint64_t id;
    char *place;
    struct attempt *attempt;
};

struct queue {
    struct loop *loop;
    struct database *journal;
    struct profile *profile;
    struct throttle throttle;
    struct timer *timer;
    ARRAY(struct running) running;
    bool pauses_are_void;
    uint64_t resting_until_us;
};

static struct attempt *attempt_of(const struct queue *queue, uint64_t id)
{
    ARRAY_EACH(job, queue->running) {
        if (job->id == id)
            return job->attempt;
    }
    return NULL;
}

static void review_soon(void *context)
{
    timer_after(((struct queue *)context)->timer, 0);
}

static void rest(struct queue *queue, const struct error *error)
{
    log_error("the queue is held up: %s", error->text);
    queue->resting_until_us = clock_now_us() + SETBACK_US;
}

static void finish(struct queue *queue, struct running job)
{
    struct job_result result = attempt_finish(job.attempt);
    free(job.place);
    struct error error;
    database_begin(queue->journal);
    journal_record(queue->journal, job.id, &result);
    if (!database_end(queue->journal, &error))
        rest(queue, &error);
}

static void finish_those_over(struct queue *queue)
{
    size_t kept = 0;
    ARRAY_EACH(job, queue->running) {
        if (attempt_is_over(job->attempt))
            finish(queue, *job);
        else
            queue->running.items[kept++] = *job;
    }
    queue->running.count = kept;
}

static void start(struct queue *queue, const struct pending_job *job)
{
    AUTO_ARENA arena = {0};
    struct attempt_plan plan = {job->id,
                                job->failures,
                                journal_order(queue->journal, job->id, &arena),
                                queue->profile,
                                &queue->throttle,
                                queue->loop,
                                review_soon,
                                queue};
    struct error error;
    struct attempt *attempt = plan.order ? attempt_start(&plan, &error) : NULL;
    if (attempt)
        ARRAY_PUSH(queue->running, (struct running){job->id, text_new("%s", job->place), attempt});
    else if (plan.order)
        database_abort(queue->journal, &error);
}

static bool overlaps_any(struct words places, const char *place)
{
    ARRAY_EACH(other, places) {
        if (place_overlaps(*other, place))
            return true;
    }
    return false;
}

/* Within a transaction. Returns when the next pause ends, if a job could start then. */
static uint64_t start_those_due(struct queue *queue, uint64_t now_us)
{
    AUTO_ARENA arena = {0};
    struct words taken = {0};
    ARRAY_EACH(job, queue->running)
        words_append(&arena, &taken, job->place);

    uint64_t next_us = NEVER_US;
    uint64_t parallel = queue->profile->config->self->clientd.parallel;
    for (struct pending_job job = {0};
         queue->running.count < parallel && journal_next_pending(queue->journal, &job);) {
        bool is_free = !overlaps_any(taken, job.place);
        if (is_free && job.retry_at_us <= now_us)
            start(queue, &job);
        else if (is_free)
            next_us = MIN(next_us, job.retry_at_us);
        words_append(&arena, &taken, arena_text(&arena, job.place));
    }
    return next_us;
}

/* Returns when to do it again. */
static uint64_t advance(struct queue *queue, uint64_t now_us)
{
    uint64_t keep_us = queue->profile->config->self->clientd.keep_finished_us;
    struct error error;
    database_begin(queue->journal);
    if (queue->pauses_are_void)
        journal_end_pauses(queue->journal);
    journal_prune(queue->journal, keep_us);
    uint64_t next_us = start_those_due(queue, now_us);
    if (!database_end(queue->journal, &error)) {
        rest(queue, &error);
        return queue->resting_until_us;
    }
    queue->pauses_are_void = false;
    return MIN(next_us, now_us + MIN(keep_us, PRUNE_EVERY_US));
}

static void review(void *context)
{
    struct queue *queue = context;
    finish_those_over(queue);
    uint64_t now_us = clock_now_us();
    uint64_t next_us =
        now_us < queue->resting_until_us ? queue->resting_until_us : advance(queue, now_us);
    timer_after(queue->timer, next_us - now_us);
}

/* Pauses are on a clock that a reboot resets, so those from an earlier run end here too. */
void queue_configure(struct queue *queue, struct profile *profile)
{
    profile_release(queue->profile);
    queue->profile = profile_hold(profile);
    throttle_set_rate(&queue->throttle, profile->config->self->clientd.rate_limit);
    queue->pauses_are_void = true;
    review_soon(queue);
}

struct queue *queue_open(struct loop *loop, const char *folder, struct profile *profile,
                         struct error *error)
{
    struct database *journal = journal_open(folder, error);
    if (!journal)
        return NULL;
    struct queue *queue = NEW(struct queue);
    *queue = (struct queue){loop, journal, .timer = timer_new(loop, review, queue)};
    throttle_init(&queue->throttle, 0);
    queue_configure(queue, profile);
    return queue;
}

void queue_close(struct queue *queue)
{
    if (!queue)
        return;
    ARRAY_EACH(job, queue->running)
        attempt_stop(job->attempt);
    ARRAY_EACH(job, queue->running)
        finish(queue, *job);
    loop_drain(queue->loop);
    free(queue->running.items);
    timer_free(queue->timer);
    profile_release(queue->profile);
    database_close(queue->journal);
    free(queue);
}

static bool on_enqueue(struct request *request, struct error *error)
{
    struct queue *queue = request->context;
    struct arena *arena = &request->arena;
    const Sheaf__Get *order = ((const Sheaf__Enqueue *)request->message)->get;
    struct get_options options;
    if (!order_from_wire(&options, &(struct tuning){0}, order, arena, error) ||
        !order_check_account(order, queue->profile->account, error))
        return false;
    Sheaf__Job *job = REQUEST_REPLY(request, sheaf__job);
    job->name = order->name;
    job->destination = order->destination;
    review_soon(queue);
    database_begin(queue->journal);
    job->id = journal_add(queue->journal, order, place_of(options.destination, arena));
    return database_end(queue->journal, error);
}

static bool on_list_jobs(struct request *request, struct error *error)
{
    struct queue *queue = request->context;
    const Sheaf__ListJobs *list = request->message;
    database_begin(queue->journal);
    Sheaf__Jobs *page = journal_list(queue->journal, list->after, PAGE_JOBS, &request->arena);
    for (size_t i = 0; i < page->n_jobs; i++) {
        struct attempt *attempt = attempt_of(queue, page->jobs[i]->id);
        if (attempt)
            attempt_describe(attempt, page->jobs[i], &request->arena);
    }
    request->reply = &page->base;
    return database_end(queue->journal, error);
}

static bool on_cancel_jobs(struct request *request, struct error *error)
{
    struct queue *queue = request->context;
    const Sheaf__CancelJobs *cancel = request->message;
    database_begin(queue->journal);
    for (size_t i = 0; i < cancel->n_ids; i++)
        journal_cancel(queue->journal, cancel->ids[i]);
    if (!database_end(queue->journal, error))
        return false;
    for (size_t i = 0; i < cancel->n_ids; i++) {
        struct attempt *attempt = attempt_of(queue, cancel->ids[i]);
        if (attempt)
            attempt_stop(attempt);
    }
    review_soon(queue);
    return true;
}

static bool on_mark_reported(struct request *request, struct error *error)
{
    struct queue *queue = request->context;
    const Sheaf__MarkReported *mark = request->message;
    database_begin(queue->journal);
    for (size_t i = 0; i < mark->n_ids; i++)
        journal_mark_reported(queue->journal, mark->ids[i]);
    return database_end(queue->journal, error);
}

const struct route queue_routes[] = {
    {&sheaf__enqueue__descriptor, ROLES_ANY, on_enqueue},
    {&sheaf__list_jobs__descriptor, ROLES_ANY, on_list_jobs},
    {&sheaf__cancel_jobs__descriptor, ROLES_ANY, on_cancel_jobs},
    {&sheaf__mark_reported__descriptor, ROLES_ANY, on_mark_reported},
    {0},
};
