#include "clientd/lookup.h"
#include "clientd/output.h"
#include "clientd/replicas/bequest.h"
#include "clientd/replicas/census.h"
#include "clientd/replicas/errands.h"
#include "clientd/replicas/move.h"
#include "clientd/roster.h"
#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/base/units.h"
#include "common/dataset/vacancy.h"
#include "proto/link.pb-c.h"
#include "proto/replica.pb-c.h"

#define LONGEST_PAUSE_US (5 * SECOND_US)

struct options {
    bool undo;
    uint64_t timeout_us;
};

#define AT(field) offsetof(struct options, field)

static const struct setting option_table[] = {
    {"undo", SETTING_SWITCH, AT(undo), "Let a drained server take data again"},
    {"timeout", SETTING_DURATION, AT(timeout_us),
     "Once the data has moved, wait this long for downloads from the server to end",
     .fallback = "10m"},
    {0},
};

struct drain {
    struct invocation *invocation;
    const char *name;
    const Sheaf__Servers *servers;
    struct endpoint server;
    bool live;
    uint64_t moved_versions;
    uint64_t copied_bytes;
};

static bool retire(struct drain *drain, bool undo, struct error *error)
{
    Sheaf__Retire order = SHEAF__RETIRE__INIT;
    order.undo = undo;
    AUTO_ERRANDS errands = {0};
    errands_add(&errands, &drain->server, &order.base);
    return errands_run(&errands, drain->invocation, "retiring", &sheaf__done__descriptor, error) >
           0;
}

/* A version that cannot move does not hold up the others. */
static bool move_everything(struct drain *drain, struct error *error)
{
    AUTO_CENSUS census = {0};
    if (!census_take(&census, drain->invocation, drain->servers, error))
        return false;
    size_t stuck = 0;
    ARRAY_EACH(sighting, census.versions) {
        if (!sighting_holder(sighting, drain->name) &&
            !words_contain(sighting->record.placement.servers, drain->name))
            continue;
        if (move_run(drain->invocation, drain->servers, sighting,
                     (struct rearrangement_wish){.from = drain->name}, &drain->copied_bytes,
                     error)) {
            drain->moved_versions++;
        } else if (error->status == STATUS_INTERRUPTED) {
            return false;
        } else {
            log_warning("cannot move %s", error->text);
            stuck++;
        }
    }
    if (census.doubt)
        return FAIL(error, STATUS_UNAVAILABLE, "%s may still be needed: %s", drain->name,
                    census.doubt);
    if (!servers_find(drain->servers, drain->name))
        return FAIL(error, STATUS_UNAVAILABLE,
                    "%s may still be needed: the index has never heard what it holds", drain->name);
    return stuck == 0 ||
           FAIL(error, STATUS_UNAVAILABLE,
                "%s is still needed for %s; add a server or keep fewer copies, and drain it again",
                drain->name, output_plural(&drain->invocation->arena, stuck, "version"));
}

/* Each reminder has the server look again at what it may let go of. */
static bool await_empty(struct drain *drain, uint64_t timeout_us, struct error *error)
{
    uint64_t start_us = clock_now_us();
    for (uint64_t pause_us = 100 * MILLISECOND_US;;
         pause_us = MIN(2 * pause_us, LONGEST_PAUSE_US)) {
        AUTO_ARENA arena = {0};
        struct announcements held = {0};
        bool ok = retire(drain, false, error) &&
                  halt_sleep(drain->invocation->halt, pause_us, error) &&
                  census_ask(drain->invocation, &drain->server, &held, &arena, error);
        free(held.items);
        if (!ok || held.count == 0)
            return ok;
        if (clock_now_us() - start_us >= timeout_us)
            return FAIL(
                error, STATUS_UNAVAILABLE,
                "%s still holds %s, in use or not yet found sound elsewhere; drain it again later",
                drain->name, output_plural(&arena, held.count, "version"));
    }
}

/* A server that is down can neither let go of its data nor hand over its tombstones. */
static bool empty_server(struct drain *drain, uint64_t timeout_us, struct error *error)
{
    if (!move_everything(drain, error))
        return false;
    return !drain->live || (await_empty(drain, timeout_us, error) &&
                            bequest_run(drain->invocation, &drain->server, error));
}

static void print_result(const struct drain *drain, bool undo)
{
    struct invocation *invocation = drain->invocation;
    if (invocation->json) {
        json_auto_t *document = json_pack(
            "{ss sb so so}", "server", drain->name, "retired", drain->live && !undo, "versions",
            output_count(drain->moved_versions), "copied_bytes", output_count(drain->copied_bytes));
        output_json(document);
    } else if (undo) {
        output_line("%s takes data again", drain->name);
    } else {
        output_line("Moved %s off %s, copying %s; nothing depends on it now",
                    output_plural(&invocation->arena, drain->moved_versions, "version"),
                    drain->name, units_size(drain->copied_bytes).text);
    }
}

static bool run(struct invocation *invocation, struct error *error)
{
    const struct options *options = invocation->options;
    struct drain drain = {invocation, invocation->operands.items[0]};
    struct identity self = tls_identity(invocation->tls);
    if (!(self.roles & ROLE_ADMIN))
        return FAIL(error, STATUS_DENIED, "the certificate of %s does not have the role admin",
                    self.name);
    if (!(drain.servers = lookup_servers(invocation, error)))
        return false;
    drain.live = roster_find(invocation->config, drain.servers, drain.name, &drain.server, error);
    if (!drain.live && (error->status != STATUS_UNAVAILABLE || options->undo))
        return false;
    if (!drain.live)
        log_warning("%s is down, so its data must come from other holders", drain.name);
    if (drain.live && !retire(&drain, options->undo, error))
        return false;
    if (!options->undo && !empty_server(&drain, options->timeout_us, error))
        return false;
    print_result(&drain, options->undo);
    return true;
}

const struct command command_drain = {
    "drain",
    "SERVER",
    "Move everything off a server that is to retire",
    option_table,
    sizeof(struct options),
    .needs_grid = true,
    .run = run,
};
