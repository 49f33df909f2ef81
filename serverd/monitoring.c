#include "serverd/monitoring.h"

#include "serverd/dispatch.h"
#include "serverd/server.h"

static bool is_ready(void *context, struct error *state)
{
    return registrar_is_registered(((struct server *)context)->registrar, state);
}

static void describe_traffic(struct server *server, struct metrics *metrics)
{
    const struct tallies *tallies = &server->tallies;
    METRICS_PUT(metrics, "sheaf_serverd_transfers", dispatch_count(server->dispatch),
                "Transfers that the server is part of.");
    METRICS_PUT(metrics, "sheaf_serverd_streams", tallies->streams, "Open data streams.");
    METRICS_PUT(metrics, "sheaf_serverd_sent_bytes_total", tallies->sent_bytes,
                "Block data sent in transfers.");
    metrics_begin(metrics, "sheaf_serverd_received_bytes_total",
                  "Block data received: from users who publish, or from other servers.");
    METRICS_SAMPLE(metrics, tallies->uploaded_bytes, "from", "user");
    METRICS_SAMPLE(metrics, tallies->copied_bytes, "from", "server");
}

static void describe_upkeep(const struct tallies *tallies, struct metrics *metrics)
{
    METRICS_PUT(metrics, "sheaf_serverd_checked_bytes_total", tallies->checked_bytes,
                "Data hashed by scrubs, audits and checks of suspect blocks.");
    METRICS_PUT(metrics, "sheaf_serverd_bad_blocks_total", tallies->bad_blocks,
                "Times that such a check found a block wrong or unreadable.");
    METRICS_PUT(metrics, "sheaf_serverd_unreadable_blocks_total", tallies->unreadable_blocks,
                "Blocks that it was asked to send and could not read.");
    metrics_begin(metrics, "sheaf_serverd_repairs_total",
                  "Attempts to mend its own damage, or to replace a copy that was lost elsewhere.");
    METRICS_SAMPLE(metrics, tallies->mends, "kind", "mend", "result", "done");
    METRICS_SAMPLE(metrics, tallies->failed_mends, "kind", "mend", "result", "failed");
    METRICS_SAMPLE(metrics, tallies->repairs, "kind", "replace", "result", "done");
    METRICS_SAMPLE(metrics, tallies->failed_repairs, "kind", "replace", "result", "failed");
}

static void observe(void *context, struct metrics *metrics)
{
    struct server *server = context;
    const struct member *self = server->service->config->self;
    METRICS_PUT(metrics, "sheaf_serverd_registrations_total",
                registrar_registrations(server->registrar), "Times that it registered anew.");
    METRICS_PUT(metrics, "sheaf_serverd_rate_limit_bytes_per_second", self->serverd.rate_limit,
                "serverd.rate-limit; 0 is none.");
    METRICS_PUT(metrics, "sheaf_serverd_quota_bytes", self->serverd.quota,
                "serverd.quota; 0 is none.");
    describe_traffic(server, metrics);
    describe_upkeep(&server->tallies, metrics);
}

/* The writer's connection, so that downloads do not wait for the count. */
static void describe_holdings(struct store *store, struct metrics *metrics)
{
    struct database *database = store->writer;
    uint64_t versions = 0, damaged = 0, cached_bytes = 0;
    database_begin(database);
    database_rows rows = DATABASE_QUERY(database, "SELECT count(*), sum(damaged), sum(cached_bytes)"
                                                  " FROM versions WHERE removed IS NOT TRUE");
    if (database_next(database, rows)) {
        versions = database_number(rows, 0);
        damaged = database_number(rows, 1);
        cached_bytes = database_number(rows, 2);
    }
    bool readable = database_end(database, &(struct error){0});
    METRICS_PUT(metrics, "sheaf_serverd_store_readable", readable,
                "1 if the store's database answered this scrape.");
    if (!readable)
        return;
    METRICS_PUT(metrics, "sheaf_serverd_versions", versions, "Versions held, wholly or in part.");
    METRICS_PUT(metrics, "sheaf_serverd_damaged_versions", damaged,
                "Those of them with damage that is not yet mended.");
    METRICS_PUT(metrics, "sheaf_serverd_cached_bytes", cached_bytes, "Data held as cached copies.");
}

static void measure(void *context, struct metrics *metrics)
{
    struct store *store = ((struct server *)context)->store;
    METRICS_PUT(metrics, "sheaf_serverd_stored_bytes", store->used_bytes,
                "Block data in the store; files served in place are not.");
    METRICS_PUT(metrics, "sheaf_serverd_free_bytes", store_free_bytes(store),
                "What it would still take in, by its disk and its quota.");
    METRICS_PUT(metrics, "sheaf_serverd_drained", store->retired,
                "1 if it is drained, and takes nothing.");
    describe_holdings(store, metrics);
}

const struct monitor_type server_monitoring = {is_ready, observe, measure};
