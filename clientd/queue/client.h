/* Blocking calls to the user's sheaf-clientd. */
#pragma once

#include "common/base/thread.h"
#include "common/net/message.h"

struct queue_client {
    const struct halt *halt;
    /*
     * How long a daemon that has gone away may take to return. Unless this is 0, calls are
     * repeated, so they must be safe to repeat.
     */
    uint64_t patience_us;
    bool has_answered;
};

/* Returns the answer, in `arena`. If no daemon runs, the error says how to start one. */
void *queue_client_call(struct queue_client *client, const ProtobufCMessage *message,
                        const ProtobufCMessageDescriptor *answer_type, struct arena *arena,
                        struct error *error);
