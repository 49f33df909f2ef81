/*
 * What evhttp lacks to face strangers: a bound on its connections and their input, a deadline that
 * a trickle cannot put off, and a rest when descriptors run out.
 */
#pragma once

#include "common/base/address.h"
#include "common/base/loop.h"

#include <stddef.h>

struct bufferevent;
struct evhttp;
struct evhttp_request;
struct http_door;
struct http_visitor;

struct http_door_rules {
    size_t visitor_limit;
    /* Makes a connection with no socket yet, which closes when freed. NULL is for clear text. */
    struct bufferevent *(*new_connection)(struct event_base *base, void *context);
    void *context;
};

/* Listens for a server, which must be freed before its door. */
struct http_door *http_door_new(struct loop *loop, struct evhttp *server,
                                const struct address *address, const struct http_door_rules *rules,
                                struct error *error);
void http_door_free(struct http_door *door);

/* A whole request has come, so its connection gets a new deadline and is the last to give way. */
void http_door_renew(struct http_door *door, struct evhttp_request *request);

/*
 * For an answer that takes long. Until it is released, the connection has no deadline and gives
 * way to nobody, so hold fewer than the limit. If it ends meanwhile, `on_left` is called.
 */
struct http_visitor *http_door_hold(struct http_door *door, struct evhttp_request *request,
                                    loop_fn *on_left, void *context);
void http_visitor_release(struct http_visitor *visitor);

/* These end the connection: once this long has passed, which may be NEVER_US, and now. */
void http_visitor_allow(struct http_visitor *visitor, uint64_t duration_us);
void http_visitor_show_out(struct http_visitor *visitor);
