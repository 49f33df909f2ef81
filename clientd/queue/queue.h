/*
 * Decides which jobs run: the oldest first, a few at a time, and those for one destination in the
 * order in which they came. All of it is for the loop's thread.
 */
#pragma once

#include "clientd/queue/profile.h"
#include "common/base/loop.h"
#include "common/net/route.h"

struct queue;

/* Holds the profile. Jobs start once the loop runs. */
struct queue *queue_open(struct loop *loop, const char *folder, struct profile *profile,
                         struct error *error);

/* Stops the jobs that run, which stay queued. */
void queue_close(struct queue *queue);

/* Takes another profile, and tries at once the jobs that were pausing. */
void queue_configure(struct queue *queue, struct profile *profile);

/* The calls of proto/queue.proto. Their context is the queue. */
extern const struct route queue_routes[];
