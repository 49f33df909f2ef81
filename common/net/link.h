/*
 * A control connection on an event loop: messages, calls with answers, and deadlines on everything.
 * The dialling side pings each second, and gives a peer up after five seconds of silence.
 */
#pragma once

#include "common/base/workers.h"
#include "common/net/route.h"
#include "common/net/wire.h"

/* What a loop's links have in common. `workers` is needed only by routes that block. */
struct network {
    struct loop *loop;
    struct tls *tls;
    struct workers *workers;
};

/* Each may be NULL. They are called from the loop, or by link_fail and link_detach. */
struct link_handlers {
    const struct route *routes;
    void (*on_ready)(void *context, struct link *link);
    /* The link has failed, or the peer closed it. It must not be used after this returns. */
    void (*on_closed)(void *context, struct link *link, const struct error *error);
};

/* Messages may be sent at once; they wait for the handshake. */
struct link *link_dial(const struct network *network, const struct endpoint *endpoint,
                       const struct link_handlers *handlers, void *context);

/* How an accepted link keeps its listener informed. */
struct link_doorman {
    void (*on_gone)(void *context, struct link *link); /* it has ended, for whatever reason */
    /* Takes the connection of a peer that was refused, with the reason queued for it. */
    void (*see_off)(void *context, struct wire *wire, const struct error *reason);
    void *context;
};

struct link *link_accept(const struct network *network, int fd, const struct address *from,
                         const struct link_handlers *handlers, void *context,
                         const struct link_doorman *doorman);

/* Ends the link without on_closed. Unanswered calls fail, now, with STATUS_INTERRUPTED. */
void link_close(struct link *link);

/* Ends the link as if it had failed: on_closed is called before this returns. */
void link_fail(struct link *link, const struct error *error);

/* Ends the link, with on_closed, and hands over its connection to become a stream. */
struct wire *link_detach(struct link *link);

void link_send(struct link *link, const ProtobufCMessage *message);

/* Called exactly once: with the answer, valid until it returns, or with NULL and the error. */
typedef void link_answer_fn(void *context, const void *answer, const struct error *error);
void link_call(struct link *link, const ProtobufCMessage *message,
               const ProtobufCMessageDescriptor *answer_type, link_answer_fn *done, void *context);

/* Drops the calls made with this context, so that it can be freed. */
void link_forget_calls(struct link *link, const void *context);

/* Lets a handler return true now and answer later, by calling request_finish exactly once. */
void request_defer(struct request *request);
void request_finish(struct request *request, const struct error *error);

/* NULL until the handshake is over. */
const struct identity *link_peer(const struct link *link);

/* For messages: the daemon that was dialled, or who dialled us. */
const char *link_name(const struct link *link);
const struct network *link_network(const struct link *link);
uint64_t link_round_trip_us(const struct link *link);

/* A slot for the owner's state about this one link. */
void link_set_data(struct link *link, void *data);
void *link_data(const struct link *link);
