#include "common/base/crew.h"

#include "common/base/thread.h"

struct crew {
    pthread_mutex_t mutex;
    pthread_cond_t emptied;
    size_t limit;
    size_t running;
    /* Each thread that ends joins the one that ended before it, so at most one is left over. */
    bool has_leftover;
    pthread_t leftover;
};

struct task {
    struct crew *crew;
    loop_fn *run;
    void *context;
};

struct crew *crew_new(size_t limit)
{
    struct crew *crew = NEW(struct crew);
    *crew = (struct crew){PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, limit};
    return crew;
}

void crew_free(struct crew *crew)
{
    if (!crew)
        return;
    pthread_mutex_lock(&crew->mutex);
    while (crew->running > 0)
        pthread_cond_wait(&crew->emptied, &crew->mutex);
    pthread_mutex_unlock(&crew->mutex);
    if (crew->has_leftover)
        pthread_join(crew->leftover, NULL);
    free(crew);
}

static void *run_task(void *context)
{
    struct task task = *(struct task *)context;
    free(context);
    task.run(task.context);

    struct crew *crew = task.crew;
    pthread_mutex_lock(&crew->mutex);
    bool has_earlier = crew->has_leftover;
    pthread_t earlier = crew->leftover;
    crew->has_leftover = true;
    crew->leftover = pthread_self();
    if (--crew->running == 0)
        pthread_cond_signal(&crew->emptied);
    pthread_mutex_unlock(&crew->mutex);
    if (has_earlier)
        pthread_join(earlier, NULL);
    return NULL;
}

bool crew_start(struct crew *crew, loop_fn *run, void *context, struct error *error)
{
    LOCK_SCOPE(&crew->mutex);
    if (crew->running == crew->limit)
        return FAIL(error, STATUS_UNAVAILABLE, "too busy: %zu streams are open", crew->limit);
    struct task *task = NEW(struct task);
    *task = (struct task){crew, run, context};
    pthread_t thread;
    if (!thread_start(&thread, run_task, task, error)) {
        free(task);
        return false;
    }
    crew->running++;
    return true;
}
