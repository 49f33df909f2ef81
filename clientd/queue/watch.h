/* A command's view of some of the queue's jobs, which it can follow to their ends. */
#pragma once

#include "clientd/queue/client.h"
#include "common/base/text.h"
#include "proto/queue.pb-c.h"

struct watch {
    struct queue_client client; /* set by the caller, who zeroes the rest */
    ARRAY(Sheaf__Job *) jobs;   /* in the order of their ids */
    struct arena arena;
};

void watch_clear(struct watch *watch);
#define AUTO_WATCH AUTO(watch_clear) struct watch

/* Takes the jobs with these ids, or with no ids those that `wanted` accepts; NULL accepts all. */
bool watch_choose(struct watch *watch, struct words ids, bool (*wanted)(const Sheaf__Job *job),
                  struct error *error);

/* Shows progress until all of them have ended. */
bool watch_follow(struct watch *watch, struct error *error);

/* Their ids, for a message. */
uint64_t *watch_ids(struct watch *watch);
