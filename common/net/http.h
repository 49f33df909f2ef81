/*
 * A small, read-only HTTP server. It has a thread of its own, where its handlers run one at a time,
 * so neither they nor a crowd of visitors can hold up a control loop.
 */
#pragma once

#include "common/base/arena.h"
#include "common/net/http_door.h"

#include <pthread.h>
#include <stdio.h>

#define HTTP_PLAIN_TEXT "text/plain; charset=utf-8"

/* A GET or HEAD, and its answer. */
struct http_exchange {
    void *context;
    const struct http_route *route;
    struct arena arena;
    const struct evkeyvalq *query;
    FILE *body;
};

/* A table ends with a row that has no path. */
struct http_route {
    const char *path;
    const char *content_type;
    /* A failure's text replaces the body: with 400 for STATUS_USAGE, and otherwise 503. */
    bool (*handle)(struct http_exchange *exchange, struct error *error);
    const void *data; /* for the handler */
};

/* Routes, with the context that their handlers get. */
struct http_site {
    const struct http_route *routes; /* may be NULL */
    void *context;
};

struct http;

/* Copies the array. */
struct http *http_new(const struct address *address, const struct http_site *sites,
                      size_t site_count, struct error *error);

/* Waits for a handler that is running. */
void http_free(struct http *http);

/* A decoded parameter of the query, or "" if there is none. */
const char *http_parameter(const struct http_exchange *exchange, const char *name);

/* ---- Its parts, for a server whose answers are too long to make in memory. */

/* With limits on the size of a request. It needs a door. */
struct evhttp *http_server_new(struct loop *loop, void (*handle)(struct evhttp_request *, void *),
                               void *context);

/* Renews the request's connection. Unless it is a GET or a HEAD, refuses it and returns false. */
bool http_admit(struct http_door *door, struct evhttp_request *request);
void http_refuse(struct evhttp_request *request, int code, const char *reason);

bool http_thread_start(pthread_t *thread, struct loop *loop, struct error *error);
void http_thread_stop(pthread_t thread, struct loop *loop);
