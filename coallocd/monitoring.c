#include "coallocd/monitoring.h"

#include "coallocd/status/assets.h"
#include "coallocd/status/documents.h"
#include "coallocd/status/lookout.h"
#include "coallocd/steering.h"
#include "common/base/clock.h"

static bool is_ready(void *context, struct error *state)
{
    const struct uplink *index = ((struct lookout *)context)->coallocator->index;
    if (!uplink_link(index))
        return FAIL(state, STATUS_UNAVAILABLE, "no index: %s", uplink_error(index)->text);
    error_set(state, STATUS_OK, "using %s", link_name(uplink_link(index)));
    return true;
}

static void describe_transfers(const struct coallocator *coallocator, struct metrics *metrics)
{
    static const char *const purposes[] = {"user", "background"};
    AUTO_ARENA arena = {0};
    size_t running[COUNT_OF(purposes)] = {0};
    size_t stalled = 0;
    struct session_views views = sessions_view(coallocator, &arena);
    ARRAY_EACH(view, views) {
        running[view->terms->background]++;
        stalled += steering_falls_short(view->steering);
    }
    metrics_begin(metrics, "sheaf_coallocd_transfers", "Running transfers.");
    for (size_t i = 0; i < COUNT_OF(purposes); i++)
        METRICS_SAMPLE(metrics, running[i], "purpose", purposes[i]);
    METRICS_PUT(metrics, "sheaf_coallocd_stalled_transfers", stalled,
                "Those that want data which no server can now send.");
    metrics_begin(metrics, "sheaf_coallocd_transfers_opened_total", "Transfers that were planned.");
    for (size_t i = 0; i < COUNT_OF(purposes); i++)
        METRICS_SAMPLE(metrics, coallocator->opened_counts[i], "purpose", purposes[i]);
    METRICS_PUT(metrics, "sheaf_coallocd_transfers_declined_total", coallocator->declined_count,
                "Transfers that could not be: for an unknown name, or with no index.");
}

/* Every server has its zeroes from the start, or Prometheus would miss the first increase. */
static void describe_servers(const Sheaf__Servers *all, const struct complaints *complaints,
                             struct metrics *metrics)
{
    Sheaf__Server *const *servers = all->servers;
    metrics_begin(metrics, "sheaf_coallocd_server_up",
                  "For each server of the grid, 1 if an index hears its heartbeat.");
    for (size_t i = 0; i < all->n_servers; i++)
        METRICS_SAMPLE(metrics, servers[i]->live, "server", servers[i]->name);
    metrics_begin(metrics, "sheaf_coallocd_bad_blocks_total",
                  "Blocks that clients reported as wrong or unreadable, by their sender.");
    for (size_t i = 0; i < all->n_servers; i++)
        METRICS_SAMPLE(metrics, complaints_about(complaints, servers[i]->name).bad_blocks, "server",
                       servers[i]->name);
    metrics_begin(metrics, "sheaf_coallocd_lost_connections_total",
                  "Times that a client lost a server, or could not reach it.");
    for (size_t i = 0; i < all->n_servers; i++)
        METRICS_SAMPLE(metrics, complaints_about(complaints, servers[i]->name).lost_connections,
                       "server", servers[i]->name);
}

static void observe(void *context, struct metrics *metrics)
{
    const struct lookout *lookout = context;
    AUTO_ARENA arena = {0};
    describe_transfers(lookout->coallocator, metrics);
    describe_servers(hosts_servers(lookout->hosts, &arena), &lookout->coallocator->complaints,
                     metrics);
}

/* What has never happened did so in 1970. */
static double timestamp(uint64_t then_us)
{
    return then_us ? clock_seconds(clock_wall_us() - (clock_now_us() - then_us)) : 0;
}

static void measure(void *context, struct metrics *metrics)
{
    const struct lookout *lookout = context;
    struct dataset_totals totals = datasets_totals(lookout->datasets);
    metrics_begin(metrics, "sheaf_coallocd_datasets",
                  "Names in the grid, by the state of their worst version.");
    for (size_t state = 0; state < HEALTH_STATE_COUNT; state++)
        METRICS_SAMPLE(metrics, totals.counts[state], "state", health_state_names[state]);
    METRICS_PUT(metrics, "sheaf_coallocd_dataset_bytes", totals.bytes,
                "The size of all their newest versions, counting one copy.");
    metrics_begin(metrics, "sheaf_coallocd_checked_timestamp_seconds",
                  "All that it says of the servers, or the datasets, is newer than this; or 0.");
    METRICS_SAMPLE(metrics, timestamp(watch_state(lookout->host_watch).succeeded_us), "subject",
                   "servers");
    METRICS_SAMPLE(metrics, timestamp(totals.checked_us), "subject", "datasets");
}

static const struct http_route pages[] = {
    {"/", "text/html; charset=utf-8", assets_on_get, asset_index_html},
    {"/status.css", "text/css; charset=utf-8", assets_on_get, asset_status_css},
    {"/status.js", "text/javascript; charset=utf-8", assets_on_get, asset_status_js},
    {"/icon.svg", "image/svg+xml", assets_on_get, asset_icon_svg},
    {"/status.json", "application/json", documents_on_status},
    {"/datasets.json", "application/json", documents_on_datasets},
    {0},
};

static void lookout_reload(void *context)
{
    struct lookout *lookout = context;
    watch_reload(lookout->host_watch);
    watch_reload(lookout->dataset_watch);
}

static void lookout_free(void *context)
{
    struct lookout *lookout = context;
    watch_free(lookout->dataset_watch);
    watch_free(lookout->host_watch);
    datasets_free(lookout->datasets);
    hosts_free(lookout->hosts);
    free(lookout);
}

static void *lookout_new(struct monitor *monitor, void *daemon, struct error *error)
{
    struct lookout *lookout = NEW(struct lookout);
    *lookout = (struct lookout){monitor, daemon, .hosts = hosts_new(), .datasets = datasets_new()};
    const struct service *service = lookout->coallocator->service;
    if ((lookout->host_watch = watch_new(service, hosts_refresh, lookout->hosts, error)) &&
        (lookout->dataset_watch = watch_new(service, datasets_refresh, lookout->datasets, error)))
        return lookout;
    lookout_free(lookout);
    return NULL;
}

const struct monitor_type coallocator_monitoring = {
    is_ready, observe, measure, pages, lookout_new, lookout_reload, lookout_free,
};
