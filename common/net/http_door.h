/*
 * What evhttp lacks to face strangers: a bound on its connections and their input, a deadline that
 * a trickle cannot put off, and a rest when descriptors run out.
 */
#pragma once

#include "common/base/address.h"
#include "common/base/loop.h"

struct evhttp;
struct evhttp_request;
struct http_door;

/* Listens for a server, which must be freed before its door. */
struct http_door *http_door_new(struct loop *loop, struct evhttp *server,
                                const struct address *address, struct error *error);
void http_door_free(struct http_door *door);

/* A whole request has come, so its connection gets a new deadline and is the last to give way. */
void http_door_renew(struct http_door *door, struct evhttp_request *request);
