#include "clientd/command.h"
#include "clientd/grid/diagnosis.h"
#include "clientd/output.h"
#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/base/units.h"

#define RETRY_US (50 * MILLISECOND_US)

struct options {
    uint64_t wait_us;
};

static const struct setting option_table[] = {
    {"wait", SETTING_DURATION, offsetof(struct options, wait_us),
     "Wait this long for every daemon to be ready", .placeholder = "SECONDS"},
    {0},
};

enum state { STATE_READY, STATE_WAITING, STATE_REFUSED, STATE_DOWN };
static const char *const state_names[] = {"ready", "waiting", "refused", "down"};

static enum state state_of(const struct checkup *checkup)
{
    if (checkup->vitals)
        return checkup_is_ready(checkup) ? STATE_READY : STATE_WAITING;
    return checkup->failure.status == STATUS_DENIED ? STATE_REFUSED : STATE_DOWN;
}

static size_t count_in(const struct survey *survey, enum state state)
{
    size_t count = 0;
    ARRAY_EACH(checkup, survey->checkups)
        count += state_of(checkup) == state;
    return count;
}

static json_t *checkup_to_json(const struct checkup *checkup)
{
    const struct endpoint *endpoint = &checkup->endpoint;
    bool answered = checkup->vitals;
    return json_pack("{ss ss ss ss so so ss?}", "host", endpoint->name, "daemon",
                     daemon_kind_names[endpoint->kind], "address",
                     address_format(&endpoint->address).text, "state",
                     state_names[state_of(checkup)], "detail",
                     output_text(answered ? checkup->health->summary : checkup->failure.text),
                     "version", output_text(answered ? checkup->health->version : ""), "expires",
                     answered ? units_date(checkup->expires_us).text : NULL);
}

static void print_json(const struct survey *survey, const struct diagnosis *diagnosis)
{
    json_t *daemons = json_array();
    json_t *problems = json_array();
    ARRAY_EACH(checkup, survey->checkups)
        json_array_append_new(daemons, checkup_to_json(checkup));
    ARRAY_EACH(finding, diagnosis->findings)
        json_array_append_new(problems,
                              json_pack("{ss ss so ss}", "name", finding->name, "kind",
                                        finding->kind, "problem", output_text(finding->problem),
                                        "advice", finding->advice));
    json_auto_t *document =
        json_pack("{sb so so}", "ready", count_in(survey, STATE_READY) == survey->checkups.count,
                  "daemons", daemons, "problems", problems);
    output_json(document);
}

static void print_table(const struct survey *survey)
{
    struct table table = {"lllll"};
    table_add(&table, "HOST", "DAEMON", "ADDRESS", "STATE", "DETAIL");
    ARRAY_EACH(checkup, survey->checkups) {
        const struct endpoint *endpoint = &checkup->endpoint;
        table_add(&table, endpoint->name, daemon_kind_names[endpoint->kind],
                  address_format(&endpoint->address).text, state_names[state_of(checkup)],
                  checkup->vitals ? checkup->health->summary : "");
    }
    table_print(&table, stdout);
}

static void report(const struct survey *survey)
{
    AUTO(diagnosis_clear) struct diagnosis diagnosis = diagnosis_of(survey);
    if (survey->invocation->json)
        print_json(survey, &diagnosis);
    else
        print_table(survey);
    fflush(stdout);
    ARRAY_EACH(finding, diagnosis.findings)
        log_warning("%s%s%s", finding->problem, *finding->advice ? "; " : "", finding->advice);
}

static bool conclude(const struct survey *survey, struct error *error)
{
    size_t count = survey->checkups.count;
    size_t unready = count - count_in(survey, STATE_READY);
    size_t refused = count_in(survey, STATE_REFUSED);
    if (refused > 0)
        return FAIL(error, STATUS_DENIED, "a certificate was refused at %zu of %zu daemons",
                    refused, count);
    return unready == 0 ||
           FAIL(error, STATUS_UNAVAILABLE, "not ready: %zu of %zu daemons", unready, count);
}

static bool run(struct invocation *invocation, struct error *error)
{
    const struct options *options = invocation->options;
    uint64_t deadline_us = clock_now_us() + options->wait_us;
    AUTO_SURVEY survey = survey_new(invocation, true);
    size_t count = survey.checkups.count;
    bool ok;
    while ((ok = survey_run(&survey, error)) && count_in(&survey, STATE_READY) < count &&
           count_in(&survey, STATE_REFUSED) < count && clock_now_us() < deadline_us)
        halt_sleep(invocation->halt, RETRY_US, error);
    if (ok)
        report(&survey);
    return ok && conclude(&survey, error);
}

const struct command command_status = {
    "status",
    "",
    "Show every daemon's health, and what to try where it is poor",
    option_table,
    sizeof(struct options),
    .needs_grid = true,
    .run = run,
};
