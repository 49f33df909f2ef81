/* The caller's end of a task: a request that a server may work on for a long time. */
#pragma once

#include "common/net/stream.h"

/* Other threads may watch it. */
struct task_progress {
    _Atomic uint64_t done_bytes;
    _Atomic uint64_t total_bytes;
};

struct task_call {
    struct tls *tls;
    const struct endpoint *server;
    const struct halt *halt;        /* may be NULL */
    struct task_progress *progress; /* may be NULL */
};

/* Returns the answer, in `arena`. An error starts with the server's name. */
void *task_call(const struct task_call *call, const ProtobufCMessage *message,
                const ProtobufCMessageDescriptor *answer_type, struct arena *arena,
                struct error *error);
