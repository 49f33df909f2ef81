/* Tasks for several servers, run at once while their progress is shown. All zeroes is none. */
#pragma once

#include "clientd/command.h"
#include "common/net/task_call.h"
#include "proto/index.pb-c.h"

struct errand {
    struct endpoint server;
    const ProtobufCMessage *message; /* borrowed */
    struct task_progress progress;
    struct arena arena;
    const void *answer; /* NULL if it failed */
    struct error error;
};

struct errands {
    struct errand *items;
    size_t count;
    size_t capacity;
};

void errands_clear(struct errands *errands);
#define AUTO_ERRANDS AUTO(errands_clear) struct errands

void errands_add(struct errands *errands, const struct endpoint *server,
                 const ProtobufCMessage *message);

/* The same message for every live server. */
bool errands_add_all(struct errands *errands, const Sheaf__Servers *servers,
                     const ProtobufCMessage *message, struct error *error);

/* Returns how many succeeded. Unless that is all of them, `error` is the first failure. */
size_t errands_run(struct errands *errands, const struct invocation *invocation,
                   const char *activity, const ProtobufCMessageDescriptor *answer_type,
                   struct error *error);
