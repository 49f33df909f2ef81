#include "common/net/monitor.h"

#include "common/base/arguments.h"
#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/base/thread.h"

#include <semaphore.h>

struct monitor {
    const struct service *service;
    enum daemon_kind kind;
    const struct monitor_type *type;
    void *daemon;
    const struct listener *listener;

    /* While it serves. */
    struct address address;
    void *context;
    struct http *http;

    pthread_mutex_t mutex;
    bool stopping; /* so the loop takes no more visits */
};

struct visit {
    loop_fn *function;
    void *context;
    sem_t done;
};

static void on_visit(void *context)
{
    struct visit *visit = context;
    visit->function(visit->context);
    sem_post(&visit->done);
}

static bool post_visit(struct monitor *monitor, struct visit *visit, struct error *error)
{
    LOCK_SCOPE(&monitor->mutex);
    if (monitor->stopping)
        return FAIL(error, STATUS_UNAVAILABLE, "we are stopping");
    loop_post(monitor->service->network.loop, on_visit, visit);
    return true;
}

bool monitor_visit_loop(struct monitor *monitor, loop_fn *function, void *context,
                        struct error *error)
{
    struct visit visit = {function, context};
    sem_init(&visit.done, 0, 0);
    bool posted = post_visit(monitor, &visit, error);
    while (posted && sem_wait(&visit.done) != 0)
        continue;
    sem_destroy(&visit.done);
    return posted;
}

struct checkup {
    const struct monitor *monitor;
    struct metrics metrics;
    bool ready;
    struct error state;
};

static void check_health(void *context)
{
    struct checkup *checkup = context;
    checkup->ready = checkup->monitor->type->is_ready(checkup->monitor->context, &checkup->state);
}

/* The loop gives the answer, so a daemon whose loop is stuck never looks healthy. */
static bool on_healthz(struct http_exchange *exchange, struct error *error)
{
    struct checkup checkup = {exchange->context};
    if (!monitor_visit_loop(exchange->context, check_health, &checkup, error))
        return false;
    if (!checkup.ready)
        return FAIL(error, STATUS_UNAVAILABLE, "not ready: %s", checkup.state.text);
    fprintf(exchange->body, "ok: %s\n", checkup.state.text);
    return true;
}

static void observe(void *context)
{
    struct checkup *checkup = context;
    const struct monitor *monitor = checkup->monitor;
    const struct config *config = monitor->service->config;
    struct metrics *metrics = &checkup->metrics;
    struct listener_counts links = listener_counts(monitor->listener);
    check_health(checkup);

    metrics_begin(metrics, "sheaf_build_info", "Always 1: the labels say what runs here.");
    METRICS_SAMPLE(metrics, 1, "daemon", daemon_kind_names[monitor->kind], "version", SHEAF_VERSION,
                   "grid", config->grid.name, "host", config->self->name, "site",
                   config->self->site);
    METRICS_PUT(metrics, "sheaf_ready", checkup->ready, "1 if /healthz answers 200.");
    METRICS_PUT(metrics, "sheaf_certificate_expiry_timestamp_seconds",
                clock_seconds(tls_identity(monitor->service->network.tls).expires_us),
                "When the certificate in use expires, since 1970.");
    METRICS_PUT(metrics, "sheaf_connections", links.open, "Accepted control connections now open.");
    METRICS_PUT(metrics, "sheaf_connections_accepted_total", links.accepted,
                "Connections accepted, refused ones included.");
    metrics_begin(metrics, "sheaf_connections_refused_total",
                  "Connections refused: for what the peer showed or sent, or for lack of room.");
    METRICS_SAMPLE(metrics, links.refused, "reason", "peer");
    METRICS_SAMPLE(metrics, links.crowded_out, "reason", "limit");
    if (monitor->type->observe)
        monitor->type->observe(monitor->context, metrics);
}

static bool on_metrics(struct http_exchange *exchange, struct error *error)
{
    struct monitor *monitor = exchange->context;
    struct checkup checkup = {monitor, {exchange->body}};
    if (!monitor_visit_loop(monitor, observe, &checkup, error))
        return false;
    if (monitor->type->measure)
        monitor->type->measure(monitor->context, &checkup.metrics);
    metrics_describe_process(&checkup.metrics);
    return true;
}

static const struct http_route routes[] = {
    {"/healthz", HTTP_PLAIN_TEXT, on_healthz},
    {"/metrics", METRICS_CONTENT_TYPE, on_metrics},
    {0},
};

static void set_stopping(struct monitor *monitor, bool stopping)
{
    LOCK_SCOPE(&monitor->mutex);
    monitor->stopping = stopping;
}

static void stop(struct monitor *monitor)
{
    if (!monitor->context)
        return;
    /* A handler may be waiting for this very thread. */
    set_stopping(monitor, true);
    loop_drain(monitor->service->network.loop);
    http_free(monitor->http);
    set_stopping(monitor, false);
    if (monitor->type->free)
        monitor->type->free(monitor->context);
    monitor->http = NULL;
    monitor->context = NULL;
}

static bool start(struct monitor *monitor, struct error *error)
{
    const struct monitor_type *type = monitor->type;
    monitor->context = type->start ? type->start(monitor, monitor->daemon, error) : monitor->daemon;
    struct http_site sites[] = {{routes, monitor}, {type->pages, monitor->context}};
    if (!monitor->context ||
        !(monitor->http = http_new(&monitor->address, sites, COUNT_OF(sites), error)))
        return FAIL_WITHIN(error, "%s.http", daemon_kind_names[monitor->kind]);
    log_info("serving HTTP at %s", address_format(&monitor->address).text);
    return true;
}

bool monitor_configure(struct monitor *monitor, const struct address *address, struct error *error)
{
    if (monitor->http && address->port == monitor->address.port &&
        text_equal(address->host, monitor->address.host)) {
        if (monitor->type->reload)
            monitor->type->reload(monitor->context);
        return true;
    }
    stop(monitor);
    monitor->address = *address;
    if (address->port == 0 || start(monitor, error))
        return true;
    stop(monitor);
    return false;
}

struct monitor *monitor_new(const struct service *service, const struct service_type *type,
                            void *daemon, const struct listener *listener)
{
    struct monitor *monitor = NEW(struct monitor);
    *monitor = (struct monitor){service, type->kind, type->monitor, daemon, listener};
    pthread_mutex_init(&monitor->mutex, NULL);
    return monitor;
}

void monitor_free(struct monitor *monitor)
{
    if (monitor)
        stop(monitor);
    free(monitor);
}
