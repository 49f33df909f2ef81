#include "common/base/workers.h"

#include "common/base/thread.h"

#include <utlist.h>

struct job {
    loop_fn *work;
    loop_fn *done;
    void *context;
    struct job *prev, *next;
};

struct workers {
    struct loop *loop;
    ARRAY(pthread_t) threads;
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    struct job *jobs;
    bool stopping;
};

static struct job *take_job(struct workers *workers)
{
    LOCK_SCOPE(&workers->mutex);
    while (!workers->jobs && !workers->stopping)
        pthread_cond_wait(&workers->changed, &workers->mutex);
    struct job *job = workers->jobs;
    if (job)
        DL_DELETE(workers->jobs, job);
    return job;
}

static void *run_jobs(void *context)
{
    struct workers *workers = context;
    for (struct job *job; (job = take_job(workers)); free(job)) {
        job->work(job->context);
        if (job->done)
            loop_post(workers->loop, job->done, job->context);
    }
    return NULL;
}

struct workers *workers_new(struct loop *loop, size_t thread_count, struct error *error)
{
    struct workers *workers = NEW(struct workers);
    workers->loop = loop;
    pthread_mutex_init(&workers->mutex, NULL);
    pthread_cond_init(&workers->changed, NULL);
    while (workers->threads.count < thread_count) {
        pthread_t thread;
        if (!thread_start(&thread, run_jobs, workers, error)) {
            workers_free(workers);
            return NULL;
        }
        ARRAY_PUSH(workers->threads, thread);
    }
    return workers;
}

void workers_free(struct workers *workers)
{
    if (!workers)
        return;
    pthread_mutex_lock(&workers->mutex);
    workers->stopping = true;
    pthread_cond_broadcast(&workers->changed);
    pthread_mutex_unlock(&workers->mutex);
    ARRAY_EACH(thread, workers->threads)
        pthread_join(*thread, NULL);

    /* A job's `done` may submit another. */
    do {
        run_jobs(workers);
        loop_drain(workers->loop);
    } while (workers->jobs);
    free(workers->threads.items);
    free(workers);
}

void workers_submit(struct workers *workers, loop_fn *work, loop_fn *done, void *context)
{
    struct job *job = NEW(struct job);
    *job = (struct job){.work = work, .done = done, .context = context};
    LOCK_SCOPE(&workers->mutex);
    DL_APPEND(workers->jobs, job);
    pthread_cond_signal(&workers->changed);
}
