#include "rlsd/errand.h"

#define FIRST_PAUSE_US (5 * MILLISECOND_US)
#define LONGEST_PAUSE_US (100 * MILLISECOND_US)

struct job {
    struct errand errand;
    errand_fn *attempt;
    bool once;
    bool ok;
    struct error error;
};

bool errand_run(struct errand *errand, errand_fn *attempt, struct error *error)
{
    for (uint64_t pause_us = FIRST_PAUSE_US; !attempt(errand, error); errand->retries++) {
        if (error->status != STATUS_UNAVAILABLE)
            return false;
        if (clock_now_us() + pause_us >= errand->deadline_us ||
            !halt_sleep(&errand->index->halt, pause_us, &(struct error){0}))
            return FAIL_WITHIN(error, "the index is unavailable");
        pause_us = MIN(2 * pause_us, LONGEST_PAUSE_US);
    }
    return true;
}

static void run_job(void *context)
{
    struct job *job = context;
    job->ok = job->once ? job->attempt(&job->errand, &job->error)
                        : errand_run(&job->errand, job->attempt, &job->error);
}

static void finish_job(void *context)
{
    struct job *job = context;
    request_finish(job->errand.request, job->ok ? NULL : &job->error);
    free(job);
}

static bool start(struct request *request, struct workers *workers, uint64_t patience_us,
                  errand_fn *attempt, bool once)
{
    struct job *job = NEW(struct job);
    *job = (struct job){
        {request->context, request, &request->arena, clock_now_us() + patience_us}, attempt, once};
    request_defer(request);
    workers_submit(workers, run_job, finish_job, job);
    return true;
}

bool errand_start(struct request *request, struct workers *workers, uint64_t patience_us,
                  errand_fn *attempt)
{
    return start(request, workers, patience_us, attempt, false);
}

bool errand_start_once(struct request *request, struct workers *workers, uint64_t patience_us,
                       errand_fn *attempt)
{
    return start(request, workers, patience_us, attempt, true);
}

bool errand_give_up(struct errand *errand, const char *reason, struct error *error)
{
    errand->deadline_us = 0;
    return FAIL(error, STATUS_UNAVAILABLE, "%s", reason);
}

bool errand_survey(struct errand *errand, struct error *error)
{
    struct index *index = errand->index;
    struct standing *standing = &errand->standing;
    /* Until servers have had time to register, an unknown name may merely be unknown to us. */
    if (!index->built)
        return errand_give_up(errand, "it is being rebuilt", error);
    if (!node_standing(index->node, errand->retries > 0, errand->deadline_us, standing,
                       errand->arena, error))
        return false;
    return (index->published && (standing->was_whole || standing->published)) ||
           FAIL(error, STATUS_UNAVAILABLE, "its ring is being rebuilt");
}
