/* An event loop, its timers, and the way for other threads to hand it work. */
#pragma once

#include "common/base/error.h"

#include <stdint.h>

struct event_base;
struct loop;
struct timer;

typedef void loop_fn(void *context);

struct loop *loop_new(struct error *error);

/* Runs what is still posted first. Timers and events must have been freed. */
void loop_free(struct loop *loop);

struct event_base *loop_base(const struct loop *loop);
void loop_run(struct loop *loop);
void loop_stop(struct loop *loop);

/* From any thread: has the loop's thread call `function`, in the order posted. */
void loop_post(struct loop *loop, loop_fn *function, void *context);

/* Calls, now, everything that is posted. For tearing down once the posting threads have ended. */
void loop_drain(struct loop *loop);

/* A timer is made stopped. Its function may free it. */
struct timer *timer_new(struct loop *loop, loop_fn *function, void *context);
void timer_free(struct timer *timer);

/* Each of these three replaces what the timer was set to. */
void timer_after(struct timer *timer, uint64_t delay_us);
void timer_every(struct timer *timer, uint64_t period_us);
void timer_stop(struct timer *timer);
