#include "clientd/costs.h"
#include "clientd/destination/destination.h"
#include "clientd/fetching.h"
#include "clientd/home.h"
#include "clientd/output.h"
#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/base/log.h"
#include "common/base/units.h"

enum { MISSING_SHOWN = 1000 };

struct options {
    const char *output;
    unsigned strategy;
    unsigned scope;
    struct words only;
    uint64_t timeout_us;
    const char *report;
};

/* In the order of Sheaf__Scope. */
static const char *const scope_names[] = {"auto", "site", "grid", NULL};

#define AT(field) offsetof(struct options, field)

static const struct setting option_table[] = {
    {"output", SETTING_PATH, AT(output),
     "The file, or the tree's root, to make or update (default: the name's last part)",
     .placeholder = "DEST", .letter = 'o'},
    {"strategy", SETTING_CHOICE, AT(strategy), "How to divide the work among servers",
     .fallback = "auto", .choices = strategy_names, .placeholder = "NAME"},
    {"scope", SETTING_CHOICE, AT(scope),
     "Which servers to use: your site's, the whole grid's, or the nearest that have it all",
     .fallback = "auto", .choices = scope_names},
    {"only", SETTING_REPEATED, AT(only),
     "Get only the paths that match, and what is in them; * matches slashes too; may be repeated",
     .placeholder = "GLOB"},
    {"timeout", SETTING_DURATION, AT(timeout_us),
     "Give up on data that has had no source this long", .fallback = "30",
     .placeholder = "SECONDS"},
    {"report", SETTING_PATH, AT(report), "Write the JSON result to a file", .placeholder = "FILE"},
    {0},
};

/* How a download went, whether or not it succeeded. */
struct outcome {
    struct download_status status;
    const char *strategy;
    const char *path;
    uint64_t duration_us;
    struct costs costs;
    struct words missing;
};

static json_t *outcome_to_json(const struct outcome *outcome)
{
    const struct download_status *status = &outcome->status;
    json_t *servers = json_array();
    ARRAY_EACH(server, *status->servers) {
        json_array_append_new(servers,
                              json_pack("{ss so so so}", "name", server->holder.endpoint.name,
                                        "bytes", output_count(server->bytes), "bad_blocks",
                                        output_count(server->bad_blocks), "idle_seconds",
                                        output_seconds(costs_idle_us(status, server))));
    }
    return json_pack("{ss ss ss so so so so so so}", "name", status->record->name, "id",
                     digest_hex(&status->record->id).text, "strategy", outcome->strategy, "bytes",
                     output_count(status->record->bytes), "seconds",
                     output_seconds(outcome->duration_us), "fetched_bytes",
                     output_count(status->fetched_bytes), "duplicate_bytes",
                     output_count(status->totals.duplicate_bytes), "servers", servers, "missing",
                     output_words(outcome->missing));
}

static void print_outcome(const struct outcome *outcome)
{
    const struct download_status *status = &outcome->status;
    double seconds = clock_seconds(outcome->duration_us);
    struct digest_text id = digest_short(&status->record->id);
    if (status->fetched_bytes == 0) {
        output_line("%s is %s@%s; nothing needed fetching", outcome->path, status->record->name,
                    id.text);
        return;
    }
    output_line("%s is %s@%s; fetched %s in %s, at %s", outcome->path, status->record->name,
                id.text, units_size(status->fetched_bytes).text, units_duration(seconds).text,
                units_rate((double)status->fetched_bytes / seconds).text);
    struct table table = {"llrrrl"};
    ARRAY_EACH(server, *status->servers) {
        double share = 100 * (double)server->bytes / (double)status->fetched_bytes;
        table_add(&table, "", server->holder.endpoint.name, units_size(server->bytes).text,
                  arena_format(&table.arena, "%.0f%%", share),
                  units_rate((double)server->bytes / seconds).text,
                  server->bad_blocks ? output_plural(&table.arena, server->bad_blocks, "bad block")
                  : server->lost     ? "down"
                                     : "");
    }
    table_print(&table, stdout);
}

static void name_missing(struct words missing, struct error *error)
{
    for (size_t i = 0; i < MIN(missing.count, MISSING_SHOWN); i++)
        log_info("missing: %s", missing.items[i]);
    if (missing.count > MISSING_SHOWN)
        log_info("and %zu more, which --report lists", missing.count - MISSING_SHOWN);
    error_prefix(error, "%zu %s missing, for the same command to fetch later", missing.count,
                 missing.count == 1 ? "file is" : "files are");
}

static bool publish_outcome(const struct invocation *invocation, const struct outcome *outcome,
                            bool ok, struct error *error)
{
    const struct options *options = invocation->options;
    json_auto_t *document = costs_add_to_json(&outcome->costs, outcome_to_json(outcome));
    if (invocation->json)
        output_json(document);
    else if (ok)
        print_outcome(outcome);
    struct error ignored;
    return (!options->report ||
            output_json_file(document, options->report, ok ? error : &ignored)) &&
           ok;
}

static const char *choose_path(const struct options *options, const char *name, struct error *error)
{
    const char *leaf = path_leaf(name);
    if (options->output)
        return options->output;
    if (*leaf && !text_equal(leaf, ".") && !text_equal(leaf, ".."))
        return leaf;
    error_set(error, STATUS_USAGE, "'%s' does not end in a file name; give one with -o", name);
    return NULL;
}

static bool run(struct invocation *invocation, struct error *error)
{
    const struct options *options = invocation->options;
    uint64_t start_us = clock_now_us();
    struct download_request request;
    struct outcome outcome = {.strategy = strategy_names[options->strategy]};
    if (!fetching_request(&request, invocation, invocation->operands.items[0], error) ||
        !(outcome.path = choose_path(options, request.open.selector->name, error)))
        return false;
    struct destination *destination =
        destination_new(outcome.path, options->only, invocation->halt);
    request.open.strategy = (char *)outcome.strategy;
    request.open.scope = options->scope;
    home_consult(invocation, &request.open);
    request.timeout_us = MAX(options->timeout_us, SECOND_US);
    request.sink = destination_sink(destination);

    struct download *download;
    bool ok = fetching_run(&request, &download, error);
    /* When some data is out of reach, the files that are complete still get their names. */
    if (ok || (error->status != STATUS_DISK && error->status != STATUS_INTERRUPTED)) {
        outcome.missing = destination_missing(destination, &invocation->arena);
        if (outcome.missing.count > 0)
            name_missing(outcome.missing, error);
        ok = destination_install(destination, error) && ok;
    }
    outcome.status = download_status(download);
    outcome.duration_us = clock_now_us() - start_us;
    outcome.costs = costs_of(&outcome.status, start_us + outcome.duration_us);
    if (outcome.status.record)
        ok = publish_outcome(invocation, &outcome, ok, error);
    destination_free(destination);
    download_free(download);
    return ok;
}

const struct command command_get = {
    "get",
    "NAME[@ID]",
    "Download a dataset, or resume or update a copy",
    option_table,
    sizeof(struct options),
    .needs_grid = true,
    .takes_tuning = true,
    .run = run,
};
