#include "common/base/thread.h"

#include "common/base/clock.h"
#include "common/base/file.h"

#include <errno.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <sys/eventfd.h>

static struct timespec to_timespec(uint64_t time_us)
{
    struct timeval time = clock_timeval(time_us);
    return (struct timespec){time.tv_sec, time.tv_usec * 1000};
}

bool thread_start(pthread_t *thread, void *(*run)(void *), void *context, struct error *error)
{
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int failure = pthread_create(thread, NULL, run, context);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    errno = failure;
    return !failure || FAIL_ERRNO(error, STATUS_UNAVAILABLE, "cannot start a thread");
}

size_t thread_core_count(void)
{
    cpu_set_t cores;
    return sched_getaffinity(0, sizeof cores, &cores) == 0 ? (size_t)CPU_COUNT(&cores) : 1;
}

pthread_mutex_t *thread_lock(pthread_mutex_t *mutex)
{
    pthread_mutex_lock(mutex);
    return mutex;
}

void thread_unlock(pthread_mutex_t **mutex)
{
    pthread_mutex_unlock(*mutex);
}

void thread_wait_until(pthread_cond_t *condition, pthread_mutex_t *mutex, uint64_t deadline_us)
{
    struct timespec deadline = to_timespec(deadline_us);
    pthread_cond_clockwait(condition, mutex, CLOCK_MONOTONIC, &deadline);
}

struct spread {
    thread_step_fn *step;
    void *context;
    size_t count;
    atomic_size_t next;
    atomic_bool failed;
    struct error *error; /* belongs to the thread that sets `failed` */
};

static void *run_steps(void *context)
{
    struct spread *spread = context;
    for (size_t index; !spread->failed && (index = spread->next++) < spread->count;) {
        struct error error;
        if (!spread->step(spread->context, index, &error) &&
            !atomic_exchange(&spread->failed, true))
            *spread->error = error;
    }
    return NULL;
}

bool thread_spread(size_t count, size_t threads, thread_step_fn *step, void *context,
                   struct error *error)
{
    struct spread spread = {.step = step, .context = context, .count = count, .error = error};
    AUTO_FREE pthread_t *helpers = NEW_ARRAY(pthread_t, threads);
    size_t started = 0;
    struct error ignored; /* fewer threads only make it slower */
    while (started + 1 < MIN(threads, count) &&
           thread_start(&helpers[started], run_steps, &spread, &ignored))
        started++;
    run_steps(&spread);
    while (started > 0)
        pthread_join(helpers[--started], NULL);
    return !spread.failed;
}

bool halt_init(struct halt *halt, struct error *error)
{
    halt->raised = false;
    halt->fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    return halt->fd >= 0 || FAIL_ERRNO(error, STATUS_OTHER, "cannot create an event descriptor");
}

void halt_clear(struct halt *halt)
{
    file_close(&halt->fd);
}

void halt_raise(struct halt *halt)
{
    halt->raised = true;
    eventfd_write(halt->fd, 1);
}

bool halt_check(const struct halt *halt, struct error *error)
{
    return !halt || !halt->raised || FAIL(error, STATUS_INTERRUPTED, "interrupted");
}

bool halt_sleep(const struct halt *halt, uint64_t duration_us, struct error *error)
{
    struct timespec duration = to_timespec(duration_us);
    ppoll(&(struct pollfd){.fd = halt ? halt->fd : -1, .events = POLLIN}, 1, &duration, NULL);
    return halt_check(halt, error);
}
