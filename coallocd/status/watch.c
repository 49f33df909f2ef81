#include "coallocd/status/watch.h"

#include "common/base/clock.h"

/* A watch rests for four times as long as its round took, within these bounds. */
enum { REST_FACTOR = 4 };
#define SHORTEST_REST_US SECOND_US
#define LONGEST_REST_US (10 * SECOND_US)

struct watch {
    const struct service *service;
    watch_round_fn *round;
    void *context;
    struct halt halt;
    pthread_t thread;
    bool running;

    pthread_mutex_t mutex;     /* for the rest */
    struct caller *next_index; /* for the thread to take, after a reload */
    struct watch_state state;
};

static void update_caller(struct watch *watch, struct caller **index)
{
    LOCK_SCOPE(&watch->mutex);
    if (!watch->next_index)
        return;
    caller_free(*index);
    *index = watch->next_index;
    watch->next_index = NULL;
}

/* Returns how long to rest. */
static uint64_t take_round(struct watch *watch, struct caller *index)
{
    uint64_t began_us = clock_now_us();
    struct error problem = {0};
    bool ok = watch->round(watch->context, index, &problem);
    uint64_t now_us = clock_now_us();
    LOCK_SCOPE(&watch->mutex);
    watch->state = (struct watch_state){ok ? now_us : watch->state.succeeded_us, problem};
    return ok ? CLAMP(REST_FACTOR * (now_us - began_us), SHORTEST_REST_US, LONGEST_REST_US)
              : SHORTEST_REST_US;
}

static void *run(void *context)
{
    struct watch *watch = context;
    struct caller *index = NULL;
    do
        update_caller(watch, &index);
    while (halt_sleep(&watch->halt, take_round(watch, index), &(struct error){0}));
    caller_free(index);
    return NULL;
}

void watch_reload(struct watch *watch)
{
    struct endpoint_list indexes = endpoint_list_of(watch->service->config, DAEMON_RLSD);
    LOCK_SCOPE(&watch->mutex);
    caller_free(watch->next_index);
    watch->next_index = caller_new(watch->service->network.tls, &indexes, &watch->halt);
    free(indexes.items);
}

struct watch *watch_new(const struct service *service, watch_round_fn *round, void *context,
                        struct error *error)
{
    struct watch *watch = NEW(struct watch);
    *watch = (struct watch){service, round, context, .mutex = PTHREAD_MUTEX_INITIALIZER};
    if (!halt_init(&watch->halt, error)) {
        free(watch);
        return NULL;
    }
    watch_reload(watch);
    if ((watch->running = thread_start(&watch->thread, run, watch, error)))
        return watch;
    watch_free(watch);
    return NULL;
}

void watch_free(struct watch *watch)
{
    if (!watch)
        return;
    halt_raise(&watch->halt);
    if (watch->running)
        pthread_join(watch->thread, NULL);
    caller_free(watch->next_index);
    halt_clear(&watch->halt);
    free(watch);
}

struct watch_state watch_state(struct watch *watch)
{
    LOCK_SCOPE(&watch->mutex);
    return watch->state;
}
