/* What a daemon serves at DAEMON.http: /healthz, /metrics, and any pages of its own. */
#pragma once

#include "common/net/http.h"
#include "common/net/listener.h"
#include "common/net/metrics.h"
#include "common/net/service.h"

struct monitor;

/* A daemon's part. Its functions get what `start` returned or, without a `start`, the daemon. */
struct monitor_type {
    /* On the daemon's loop, so they must not block. `state` is filled either way. */
    bool (*is_ready)(void *context, struct error *state);
    void (*observe)(void *context, struct metrics *metrics); /* may be NULL */

    /* On the HTTP thread, where they may read the disk. Each may be NULL. */
    void (*measure)(void *context, struct metrics *metrics);
    const struct http_route *pages;

    /* On the loop, for what only monitoring needs. All three, or none. */
    void *(*start)(struct monitor *monitor, void *daemon, struct error *error);
    void (*reload)(void *context);
    void (*free)(void *context);
};

/* These are for the loop's thread. It serves nothing until it is given an address. */
struct monitor *monitor_new(const struct service *service, const struct service_type *type,
                            void *daemon, const struct listener *listener);
void monitor_free(struct monitor *monitor);

/* Starts, moves or, with no port, stops serving. After a failure it is stopped. */
bool monitor_configure(struct monitor *monitor, const struct address *address, struct error *error);

/* For a page's handler: has the daemon's loop call `function`, and waits. Fails when stopping. */
bool monitor_visit_loop(struct monitor *monitor, loop_fn *function, void *context,
                        struct error *error);
