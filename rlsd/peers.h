/* Links to the other indexes, dialled when first needed. */
#pragma once

#include "common/net/link.h"
#include "rlsd/ring/message.h"

struct peers_settings {
    const struct network *network;
    const char *self;
    const struct route *routes; /* which answer the questions that an index asks itself */
    void *route_context;
    void (*on_unreachable)(void *context, const char *name);
    void *context;
};

struct peers;

struct peers *peers_new(const struct peers_settings *settings);

/* Runs the stopped loop for a moment to deliver what was sent, then fails every question. */
void peers_stop(struct peers *peers);
void peers_free(struct peers *peers);

/* From any thread. */
void peers_send(struct peers *peers, const struct ring_member *to,
                const struct ring_message *message);

struct question {
    struct ring_member to;
    const ProtobufCMessage *message;
    void *answer; /* NULL if it failed */
    struct error error;
};

/*
 * Asks all at once, and waits for the answers, at most as long as the ring takes to drop a silent
 * node. From any thread but the loop's.
 */
void peers_ask(struct peers *peers, struct question *questions, size_t count,
               const ProtobufCMessageDescriptor *answer_type, struct arena *arena);
