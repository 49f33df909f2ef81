#include "clientd/queue/client.h"
#include "clientd/queue/job.h"
#include "clientd/queue/order.h"
#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/base/log.h"
#include "common/base/units.h"
#include "common/dataset/name.h"

#include <inttypes.h>

enum { MISSING_SHOWN = 1000 };

struct options {
    struct get_options get;
    bool queue;
};

/* In the order of Sheaf__Scope. */
static const char *const scope_names[] = {"auto", "site", "grid", NULL};

#define AT(field) offsetof(struct options, field)

static const struct setting option_table[] = {
    {"output", SETTING_PATH, AT(get.destination),
     "The file, or the tree's root, to make or update (default: the name's last part)",
     .placeholder = "DEST", .letter = 'o'},
    {"strategy", SETTING_CHOICE, AT(get.strategy), "How to divide the work among servers",
     .fallback = "auto", .choices = strategy_names, .placeholder = "NAME"},
    {"scope", SETTING_CHOICE, AT(get.scope),
     "Which servers to use: your site's, the whole grid's, or the nearest that have it all",
     .fallback = "auto", .choices = scope_names},
    {"only", SETTING_REPEATED, AT(get.only),
     "Get only the paths that match, and what is in them; * matches slashes too; may be repeated",
     .placeholder = "GLOB"},
    {"timeout", SETTING_DURATION, AT(get.timeout_us),
     "Give up on data that has had no source this long", .fallback = "30",
     .placeholder = "SECONDS"},
    {"report", SETTING_PATH, AT(get.report), "Write the JSON result to a file",
     .placeholder = "FILE"},
    {"queue", SETTING_SWITCH, AT(queue), "Hand the download to sheaf-clientd, and return"},
    {0},
};

static void print_outcome(const struct retrieval *retrieval)
{
    const struct download_status *status = &retrieval->status;
    const char *path = retrieval->options->destination;
    double seconds = clock_seconds(retrieval->duration_us);
    struct digest_text id = digest_short(&status->record->id);
    if (status->fetched_bytes == 0) {
        output_line("%s is %s@%s; nothing needed fetching", path, status->record->name, id.text);
        return;
    }
    output_line("%s is %s@%s; fetched %s in %s, at %s", path, status->record->name, id.text,
                units_size(status->fetched_bytes).text, units_duration(seconds).text,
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

static void name_missing(struct words missing)
{
    for (size_t i = 0; i < MIN(missing.count, MISSING_SHOWN); i++)
        log_info("missing: %s", missing.items[i]);
    if (missing.count > MISSING_SHOWN)
        log_info("and %zu more, which --report lists", missing.count - MISSING_SHOWN);
}

static bool get_now(struct invocation *invocation, const struct get_options *options,
                    struct error *error)
{
    AUTO_RETRIEVAL retrieval = {options};
    bool ok = retrieval_run(&retrieval, invocation, error);
    name_missing(retrieval.missing);
    if (invocation->json && retrieval.report)
        output_json(retrieval.report);
    else if (ok)
        print_outcome(&retrieval);
    return ok;
}

static bool get_later(struct invocation *invocation, const struct get_options *options,
                      struct error *error)
{
    Sheaf__Enqueue enqueue = SHEAF__ENQUEUE__INIT;
    if (!(enqueue.get = order_to_wire(invocation, options, error)))
        return false;
    const Sheaf__Job *job =
        queue_client_call(&(struct queue_client){invocation->halt}, &enqueue.base,
                          &sheaf__job__descriptor, &invocation->arena, error);
    if (job && invocation->json) {
        json_auto_t *document = job_to_json(job);
        output_json(document);
    } else if (job) {
        output_line("queued as job %" PRIu64 ": %s to %s", job->id, job->name,
                    text_from_wire(&invocation->arena, job->destination));
    }
    return job != NULL;
}

static bool choose_destination(struct get_options *options, const char *name, struct error *error)
{
    const char *leaf = path_leaf(name);
    if (options->destination)
        return true;
    options->destination = leaf;
    return (*leaf && !text_equal(leaf, ".") && !text_equal(leaf, "..")) ||
           FAIL(error, STATUS_USAGE, "'%s' does not end in a file name; give one with -o", name);
}

static bool run(struct invocation *invocation, struct error *error)
{
    struct options *options = invocation->options;
    options->get.name = invocation->operands.items[0];
    const Sheaf__Selector *selector = selector_parse(&invocation->arena, options->get.name, error);
    return selector && choose_destination(&options->get, selector->name, error) &&
           (options->queue ? get_later : get_now)(invocation, &options->get, error);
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
