#include "common/base/loop.h"

#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/base/thread.h"

#include <errno.h>
#include <event2/event.h>
#include <fcntl.h>
#include <setjmp.h>
#include <sys/eventfd.h>
#include <utlist.h>

struct posting {
    loop_fn *function;
    void *context;
    struct posting *prev, *next;
};

struct loop {
    struct event_base *base;
    int bell_fd;
    struct event *bell;
    pthread_mutex_t mutex;
    struct posting *postings;
};

struct timer {
    struct event *event;
    loop_fn *function;
    void *context;
    uint64_t period_us;
};

static bool run_postings(struct loop *loop)
{
    pthread_mutex_lock(&loop->mutex);
    struct posting *postings = loop->postings;
    loop->postings = NULL;
    pthread_mutex_unlock(&loop->mutex);

    bool any = postings != NULL;
    struct posting *posting, *next;
    DL_FOREACH_SAFE(postings, posting, next) {
        posting->function(posting->context);
        free(posting);
    }
    return any;
}

static void on_bell(int fd, short what, void *context)
{
    eventfd_read(fd, &(eventfd_t){0});
    run_postings(context);
}

/*
 * With no descriptors for its signal pipe, libevent ends the process. Looking for spare ones first
 * is not enough, since another thread may take them. Nor is jumping out of libevent, which leaks
 * the descriptors that it had opened, just when they are scarce. So we look, and jump only after
 * losing that race.
 */
static __thread jmp_buf *escape;

static void on_libevent_fatal(int code)
{
    if (escape)
        longjmp(*escape, 1);
    abort();
}

static void catch_libevent_fatal(void)
{
    event_set_fatal_callback(on_libevent_fatal);
}

static bool has_spare_descriptors(int fd)
{
    int spares[4]; /* for epoll, a timer, and the pipe's two ends */
    for (size_t i = 0; i < COUNT_OF(spares); i++)
        spares[i] = fcntl(fd, F_DUPFD_CLOEXEC, 0);
    bool enough = spares[COUNT_OF(spares) - 1] >= 0;
    for (size_t i = 0; i < COUNT_OF(spares); i++)
        file_close(&spares[i]);
    return enough;
}

static struct event_base *base_new(const struct event_config *settings)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, catch_libevent_fatal);
    jmp_buf here;
    if (setjmp(here) != 0) {
        escape = NULL;
        errno = EMFILE;
        return NULL;
    }
    escape = &here;
    struct event_base *base = event_base_new_with_config(settings);
    escape = NULL;
    return base;
}

struct loop *loop_new(struct error *error)
{
    struct loop *loop = NEW(struct loop);
    pthread_mutex_init(&loop->mutex, NULL);
    loop->bell_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    struct event_config *settings = event_config_new();
    event_config_set_flag(settings, EVENT_BASE_FLAG_PRECISE_TIMER | EVENT_BASE_FLAG_NO_CACHE_TIME);
    if (loop->bell_fd >= 0 && has_spare_descriptors(loop->bell_fd))
        loop->base = base_new(settings);
    event_config_free(settings);
    if (!loop->base) {
        error_set_errno(error, STATUS_OTHER, "cannot create an event loop");
        file_close(&loop->bell_fd);
        free(loop);
        return NULL;
    }
    loop->bell = event_new(loop->base, loop->bell_fd, EV_READ | EV_PERSIST, on_bell, loop);
    event_add(loop->bell, NULL);
    return loop;
}

void loop_free(struct loop *loop)
{
    if (!loop)
        return;
    loop_drain(loop);
    event_free(loop->bell);
    event_base_free(loop->base);
    file_close(&loop->bell_fd);
    free(loop);
}

struct event_base *loop_base(const struct loop *loop)
{
    return loop->base;
}

void loop_run(struct loop *loop)
{
    event_base_dispatch(loop->base);
}

void loop_stop(struct loop *loop)
{
    event_base_loopexit(loop->base, NULL);
}

void loop_post(struct loop *loop, loop_fn *function, void *context)
{
    struct posting *posting = NEW(struct posting);
    *posting = (struct posting){.function = function, .context = context};
    LOCK_SCOPE(&loop->mutex);
    if (!loop->postings)
        eventfd_write(loop->bell_fd, 1);
    DL_APPEND(loop->postings, posting);
}

void loop_drain(struct loop *loop)
{
    while (run_postings(loop))
        continue;
}

static void arm(struct timer *timer, uint64_t delay_us, uint64_t period_us)
{
    struct timeval delay = clock_timeval(delay_us);
    timer->period_us = period_us;
    evtimer_add(timer->event, &delay);
}

static void on_timer(int fd, short what, void *context)
{
    struct timer *timer = context;
    if (timer->period_us > 0)
        arm(timer, timer->period_us, timer->period_us);
    timer->function(timer->context);
}

struct timer *timer_new(struct loop *loop, loop_fn *function, void *context)
{
    struct timer *timer = NEW(struct timer);
    *timer = (struct timer){evtimer_new(loop->base, on_timer, timer), function, context, 0};
    return timer;
}

void timer_free(struct timer *timer)
{
    if (timer)
        event_free(timer->event);
    free(timer);
}

void timer_after(struct timer *timer, uint64_t delay_us)
{
    arm(timer, delay_us, 0);
}

void timer_every(struct timer *timer, uint64_t period_us)
{
    arm(timer, period_us, period_us);
}

void timer_stop(struct timer *timer)
{
    evtimer_del(timer->event);
}
