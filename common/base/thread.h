/* Threads, locks that end with their scope, and a flag that one thread raises to stop others. */
#pragma once

#include "common/base/error.h"
#include "common/base/memory.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>

/* Starts a thread that takes no signals. */
bool thread_start(pthread_t *thread, void *(*run)(void *), void *context, struct error *error);

/* How many cores this process may use. */
size_t thread_core_count(void);

/* Holds a mutex until the end of the enclosing block. */
#define LOCK_SCOPE(mutex) \
    AUTO(thread_unlock) __attribute__((unused)) pthread_mutex_t *scope_lock = thread_lock(mutex)
pthread_mutex_t *thread_lock(pthread_mutex_t *mutex);
void thread_unlock(pthread_mutex_t **mutex);

/* Waits for a condition until a time on clock_now_us(), or NEVER_US. */
void thread_wait_until(pthread_cond_t *condition, pthread_mutex_t *mutex, uint64_t deadline_us);

/*
 * Calls `step` with each index below `count`, on up to `threads` threads, the caller's among them.
 * Stops at the first failure, and returns it.
 */
typedef bool thread_step_fn(void *context, size_t index, struct error *error);
bool thread_spread(size_t count, size_t threads, thread_step_fn *step, void *context,
                   struct error *error);

/* Once raised it stays raised, and `fd` polls readable. Raising is safe in a signal handler. */
struct halt {
    atomic_bool raised;
    int fd;
};

bool halt_init(struct halt *halt, struct error *error);
void halt_clear(struct halt *halt);
void halt_raise(struct halt *halt);

/* False, with STATUS_INTERRUPTED, once it is raised. A NULL halt never is. */
bool halt_check(const struct halt *halt, struct error *error);

/* Sleeps, unless the halt is raised first; returns as halt_check. */
bool halt_sleep(const struct halt *halt, uint64_t duration_us, struct error *error);
