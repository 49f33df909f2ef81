#include "clientd/command.h"
#include "clientd/output.h"
#include "common/base/clock.h"
#include "proto/link.pb-c.h"

#define RETRY_US (50 * MILLISECOND_US)
enum { PROBE_THREADS = 64 };

struct options {
    uint64_t wait_us;
};

static const struct setting option_table[] = {
    {"wait", SETTING_DURATION, offsetof(struct options, wait_us),
     "Wait this long for every daemon to be ready", .placeholder = "SECONDS"},
    {0},
};

struct probe {
    struct endpoint endpoint;
    bool answered;
    struct error state; /* STATUS_OK if it is ready */
    char version[32];
};

struct survey {
    struct invocation *invocation;
    ARRAY(struct probe) probes;
};

static bool probe_daemon(void *context, size_t index, struct error *error)
{
    struct survey *survey = context;
    struct probe *probe = &survey->probes.items[index];
    if (probe->answered && probe->state.status == STATUS_OK)
        return true;
    AUTO_ARENA arena = {0};
    AUTO_STREAM *stream = stream_dial(survey->invocation->tls, &probe->endpoint,
                                      survey->invocation->halt, &probe->state);
    const Sheaf__Health *health = NULL;
    if (stream) {
        stream_set_patience(stream, 5 * SECOND_US);
        health = stream_call(stream, MESSAGE_NEW(&arena, sheaf__check_health),
                             &sheaf__health__descriptor, &arena, &probe->state);
    }
    probe->answered = health != NULL;
    if (health) {
        error_set(&probe->state, health->ready ? STATUS_OK : STATUS_UNAVAILABLE, "%s",
                  health->summary);
        TEXT_COPY(probe->version, health->version);
    }
    return halt_check(survey->invocation->halt, error);
}

static size_t count_with(const struct survey *survey, enum status status)
{
    size_t count = 0;
    ARRAY_EACH(probe, survey->probes)
        count += probe->state.status == status;
    return count;
}

/* The row already names the daemon. */
static const char *detail_of(const struct probe *probe)
{
    struct endpoint_text name = endpoint_format(&probe->endpoint);
    const char *text = probe->state.text;
    return !probe->answered && text_starts_with(text, name.text) ? text + strlen(name.text) + 2
                                                                 : text;
}

static void print_survey(const struct survey *survey)
{
    json_auto_t *daemons = json_array();
    struct table table = {"lllll"};
    table_add(&table, "HOST", "DAEMON", "ADDRESS", "STATE", "DETAIL");
    ARRAY_EACH(probe, survey->probes) {
        const char *daemon = daemon_kind_names[probe->endpoint.kind];
        struct address_text address = address_format(&probe->endpoint.address);
        const char *state = probe->state.status == STATUS_OK       ? "ready"
                            : probe->answered                      ? "waiting"
                            : probe->state.status == STATUS_DENIED ? "refused"
                                                                   : "down";
        table_add(&table, probe->endpoint.name, daemon, address.text, state, detail_of(probe));
        json_array_append_new(daemons,
                              json_pack("{ss ss ss ss so so}", "host", probe->endpoint.name,
                                        "daemon", daemon, "address", address.text, "state", state,
                                        "detail", output_text(detail_of(probe)), "version",
                                        output_text(probe->version)));
    }
    json_auto_t *document =
        json_pack("{sb sO}", "ready", count_with(survey, STATUS_OK) == survey->probes.count,
                  "daemons", daemons);
    if (survey->invocation->json) {
        output_json(document);
        table.cells.count = 0;
    }
    table_print(&table, stdout);
}

static bool conclude(const struct survey *survey, struct error *error)
{
    print_survey(survey);
    ARRAY_EACH(probe, survey->probes) {
        if (probe->state.status == STATUS_DENIED)
            return FAIL(error, STATUS_DENIED, "%s", probe->state.text);
    }
    size_t unready = survey->probes.count - count_with(survey, STATUS_OK);
    return unready == 0 || FAIL(error, STATUS_UNAVAILABLE, "not ready: %zu of %zu daemons", unready,
                                survey->probes.count);
}

static bool run(struct invocation *invocation, struct error *error)
{
    const struct options *options = invocation->options;
    uint64_t deadline_us = clock_now_us() + options->wait_us;
    struct survey survey = {invocation};
    ARRAY_EACH(host, invocation->config->members) {
        for (enum daemon_kind kind = 0; kind < DAEMON_KIND_COUNT; kind++) {
            if (member_runs(host, kind))
                ARRAY_PUSH(survey.probes, (struct probe){endpoint_of(host, kind)});
        }
    }
    size_t count = survey.probes.count;
    bool ok;
    while ((ok = thread_spread(count, PROBE_THREADS, probe_daemon, &survey, error)) &&
           count_with(&survey, STATUS_OK) < count && count_with(&survey, STATUS_DENIED) < count &&
           clock_now_us() < deadline_us)
        halt_sleep(invocation->halt, RETRY_US, error);
    ok = ok && conclude(&survey, error);
    free(survey.probes.items);
    return ok;
}

const struct command command_status = {
    "status",
    "",
    "Show every daemon's health",
    option_table,
    sizeof(struct options),
    .needs_grid = true,
    .run = run,
};
