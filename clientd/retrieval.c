#include "clientd/retrieval.h"

#include "clientd/costs.h"
#include "clientd/destination/destination.h"
#include "clientd/fetching.h"
#include "clientd/home.h"
#include "common/base/clock.h"

static json_t *servers_to_json(const struct download_status *status)
{
    json_t *servers = json_array();
    ARRAY_EACH(server, *status->servers) {
        json_array_append_new(servers,
                              json_pack("{ss so so so}", "name", server->holder.endpoint.name,
                                        "bytes", output_count(server->bytes), "bad_blocks",
                                        output_count(server->bad_blocks), "idle_seconds",
                                        output_seconds(costs_idle_us(status, server))));
    }
    return servers;
}

static json_t *make_report(const struct retrieval *retrieval, uint64_t finished_us)
{
    const struct download_status *status = &retrieval->status;
    struct costs costs = costs_of(status, finished_us);
    json_t *report = json_pack(
        "{ss ss ss so so so so so so}", "name", status->record->name, "id",
        digest_hex(&status->record->id).text, "strategy",
        strategy_names[retrieval->options->strategy], "bytes", output_count(status->record->bytes),
        "seconds", output_seconds(retrieval->duration_us), "fetched_bytes",
        output_count(status->fetched_bytes), "duplicate_bytes",
        output_count(status->totals.duplicate_bytes), "servers", servers_to_json(status), "missing",
        output_words(retrieval->missing));
    return costs_add_to_json(&costs, report);
}

static bool make_request(struct retrieval *retrieval, struct invocation *invocation,
                         struct download_request *request, struct error *error)
{
    const struct get_options *options = retrieval->options;
    if (!fetching_request(request, invocation, options->name, error))
        return false;
    retrieval->destination = destination_new(options->destination, options->only, invocation->halt);
    request->open.strategy = (char *)strategy_names[options->strategy];
    request->open.scope = options->scope;
    home_consult(invocation, &request->open);
    request->timeout_us = MAX(options->timeout_us, SECOND_US);
    request->sink = destination_sink(retrieval->destination);
    request->observer = retrieval->observer;
    request->throttle = retrieval->throttle;
    return true;
}

/* When some data is out of reach, the files that are complete still get their names. */
static bool install(struct retrieval *retrieval, struct arena *arena, struct error *error)
{
    struct words missing = retrieval->missing = destination_missing(retrieval->destination, arena);
    if (missing.count > 0)
        error_prefix(error, "%zu %s missing, for the same command to fetch later", missing.count,
                     missing.count == 1 ? "file is" : "files are");
    return destination_install(retrieval->destination, error);
}

bool retrieval_run(struct retrieval *retrieval, struct invocation *invocation, struct error *error)
{
    uint64_t start_us = clock_now_us();
    struct download_request request;
    if (!make_request(retrieval, invocation, &request, error))
        return false;
    bool ok = fetching_run(&request, &retrieval->download, error);
    if (ok || (error->status != STATUS_DISK && error->status != STATUS_INTERRUPTED))
        ok = install(retrieval, &invocation->arena, error) && ok;
    retrieval->status = download_status(retrieval->download);
    retrieval->duration_us = clock_now_us() - start_us;
    if (!retrieval->status.record)
        return ok;

    retrieval->report = make_report(retrieval, start_us + retrieval->duration_us);
    const char *path = retrieval->options->report;
    struct error ignored;
    return (!path || output_json_file(retrieval->report, path, ok ? error : &ignored)) && ok;
}

void retrieval_clear(struct retrieval *retrieval)
{
    json_decref(retrieval->report);
    destination_free(retrieval->destination);
    download_free(retrieval->download);
}
