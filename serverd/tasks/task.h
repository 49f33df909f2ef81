/*
 * The server's end of a task: a request that gets a thread of its own, however long it takes. The
 * caller hears of its progress meanwhile, and stops it by hanging up.
 */
#pragma once

#include "common/net/task_call.h"
#include "serverd/server.h"

struct task {
    struct server *server;
    struct identity caller;
    const void *message;
    struct arena arena; /* holds the message and the reply */
    struct halt halt;
    struct task_progress progress;
    const ProtobufCMessage *reply; /* Done, if it is left NULL */
};

typedef bool task_fn(struct task *task, struct error *error);

#define TASK_REPLY(task, type) ((void *)((task)->reply = MESSAGE_NEW(&(task)->arena, type)))

/* For a route's handler. It takes over the request's connection. */
bool task_start(struct request *request, task_fn *run, struct error *error);
