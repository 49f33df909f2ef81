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

    pthread_mutex_t mutex;         /* for the rest */
    struct watch_lines next_lines; /* for the thread to take, after a reload */
    struct watch_state state;
};

static void lines_clear(struct watch_lines *lines)
{
    for (size_t i = 0; i < COUNT_OF(lines->callers); i++)
        caller_free(lines->callers[i]);
}

static void update_lines(struct watch *watch, struct watch_lines *lines)
{
    LOCK_SCOPE(&watch->mutex);
    if (!watch->next_lines.callers[0])
        return;
    lines_clear(lines);
    *lines = watch->next_lines;
    watch->next_lines = (struct watch_lines){0};
}

/* Returns how long to rest. */
static uint64_t take_round(struct watch *watch, const struct watch_lines *lines)
{
    uint64_t began_us = clock_now_us();
    struct error problem = {0};
    bool ok = watch->round(watch->context, lines, &problem);
    uint64_t now_us = clock_now_us();
    LOCK_SCOPE(&watch->mutex);
    watch->state = (struct watch_state){ok ? now_us : watch->state.succeeded_us, problem};
    return ok ? CLAMP(REST_FACTOR * (now_us - began_us), SHORTEST_REST_US, LONGEST_REST_US)
              : SHORTEST_REST_US;
}

static void *run(void *context)
{
    struct watch *watch = context;
    AUTO(lines_clear) struct watch_lines lines = {0};
    do
        update_lines(watch, &lines);
    while (halt_sleep(&watch->halt, take_round(watch, &lines), &(struct error){0}));
    return NULL;
}

void watch_reload(struct watch *watch)
{
    struct endpoint_list indexes = endpoint_list_of(watch->service->config, DAEMON_RLSD);
    LOCK_SCOPE(&watch->mutex);
    struct watch_lines *lines = &watch->next_lines;
    lines_clear(lines);
    for (size_t i = 0; i < COUNT_OF(lines->callers); i++)
        lines->callers[i] = caller_new(watch->service->network.tls, &indexes, &watch->halt);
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
    lines_clear(&watch->next_lines);
    halt_clear(&watch->halt);
    free(watch);
}

struct watch_state watch_state(struct watch *watch)
{
    LOCK_SCOPE(&watch->mutex);
    return watch->state;
}
