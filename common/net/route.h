/* Handler tables: which messages a connection takes, and from whom. */
#pragma once

#include "common/net/identity.h"
#include "common/net/message.h"

struct link;

/* A message that has passed its route's check on the caller's role. */
struct request {
    const void *message;
    struct identity caller;
    void *context;      /* of the link or stream that it came by */
    struct link *link;  /* NULL on a stream */
    uint64_t call;      /* 0 if the caller wants no answer */
    struct arena arena; /* holds the message, and lives until the reply is sent */
    const ProtobufCMessage *reply;
};

/* Makes an empty reply for the handler to fill. A call that succeeds without one gets Done. */
#define REQUEST_REPLY(request, type) \
    ((void *)((request)->reply = MESSAGE_NEW(&(request)->arena, type)))

/* A table ends with a row that has no type. */
struct route {
    const ProtobufCMessageDescriptor *type;
    unsigned roles;
    /* A failure answers a call. If no answer was wanted, it ends the connection. */
    bool (*handle)(struct request *request, struct error *error);
    bool blocks; /* so it runs on a worker thread, where it must leave the link alone */
};

/* Finds the frame's route, checks the caller's role, and decodes the message into the request. */
const struct route *route_admit(const struct route *routes, const struct frame *frame,
                                struct request *request, struct error *error);

/* What to answer, given the handler's error or NULL. */
const ProtobufCMessage *request_answer(struct request *request, const struct error *error);
