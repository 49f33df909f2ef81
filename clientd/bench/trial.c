#include "clientd/bench/trial.h"

#include "common/base/clock.h"
#include "common/base/log.h"

struct attempt {
    const struct trial *trial;
    struct halt halt; /* for the user's interruption, a mishap, or having had enough */
    uint64_t mishap_us;
    struct error mishap;
};

static bool want_all_on_offer(void *context, const struct record *record,
                              const struct manifest *manifest, struct rangeset *wanted,
                              struct error *error)
{
    const struct holder *alone = ((const struct attempt *)context)->trial->alone;
    if (alone) {
        AUTO_RANGESET offer = holding_offer(&alone->holding);
        rangeset_add_all(wanted, &offer);
    } else {
        rangeset_add(wanted, RANGE(0, manifest->bytes));
    }
    return true;
}

static bool discard(void *context, struct block block, const uint8_t *data, struct error *error)
{
    return true;
}

/* False if the news is of no mishap. */
static bool describe_mishap(const struct supplier *server, const struct news *news,
                            struct error *mishap)
{
    const char *name = server->holder.endpoint.name;
    if (news->kind == SHEAF__EVENT__KIND__LOST)
        source_is_lost(server->source, mishap);
    else if (news->kind == SHEAF__EVENT__KIND__BAD)
        error_set(mishap, STATUS_CORRUPT, "%s has bad data", name);
    else if (news->kind == SHEAF__EVENT__KIND__DISPUTED)
        error_set(mishap, STATUS_CORRUPT, "%s or another server has bad data", name);
    else
        return false;
    return true;
}

static void on_news(void *context, const struct supplier *server, const struct news *news,
                    uint64_t now_us)
{
    struct attempt *attempt = context;
    const struct trial *trial = attempt->trial;
    struct arrival arrival = {course_server_index(trial->course, server->holder.endpoint.name),
                              news->range, now_us};
    if (attempt->halt.raised || arrival.server == trial->course->holders.count)
        return;
    if (describe_mishap(server, news, &attempt->mishap)) {
        attempt->mishap_us = now_us;
        halt_raise(&attempt->halt);
    } else if (news->kind == SHEAF__EVENT__KIND__ARRIVED &&
               !trial->on_arrival(trial->context, &arrival)) {
        halt_raise(&attempt->halt);
    }
}

static void on_progress(void *context, const struct download_status *status)
{
    struct attempt *attempt = context;
    const struct trial *trial = attempt->trial;
    if (!halt_check(trial->course->request.halt, &(struct error){0}))
        halt_raise(&attempt->halt);
    if (trial->progress)
        progress_show(trial->progress,
                      &(struct progress_view){trial->activity, status->totals.written_bytes,
                                              trial->alone ? 0 : status->totals.wanted_bytes});
}

static void on_warning(void *context, const char *text)
{
    const struct attempt *attempt = context;
    if (attempt->halt.raised)
        return;
    if (attempt->trial->progress)
        progress_warn(attempt->trial->progress, text);
    else
        log_warning("%s", text);
}

static struct download_request request_of(struct attempt *attempt, struct arena *arena)
{
    const struct trial *trial = attempt->trial;
    struct download_request request = trial->course->request;
    request.halt = &attempt->halt;
    request.sink = (struct sink){want_all_on_offer, discard, attempt};
    request.observer = (struct download_observer){on_progress, on_warning, attempt, on_news};
    request.open.strategy = (char *)trial->strategy;
    request.open.tuning = tuning_to_wire(arena, trial->tuning);
    MESSAGE_RESERVE(arena, &request.open, only_servers, trial->course->holders.count);
    ARRAY_EACH(holder, trial->course->holders) {
        if (!trial->alone || holder == trial->alone)
            MESSAGE_ADD(&request.open, only_servers, holder->endpoint.name);
    }
    return request;
}

bool trial_run(const struct trial *trial, struct download **download, struct error *error)
{
    const struct halt *interruption = trial->course->request.halt;
    struct attempt attempt = {trial, .mishap_us = NEVER_US};
    *download = NULL;
    if (!halt_check(interruption, error) || !halt_init(&attempt.halt, error))
        return false;
    AUTO_ARENA arena = {0};
    struct download_request request = request_of(&attempt, &arena);
    *download = download_new(&request);
    bool ok = download_run(*download, error);
    halt_clear(&attempt.halt);
    if (attempt.mishap_us < download_status(*download).now_us) {
        *error = attempt.mishap;
        return false;
    }
    return ok || (error->status == STATUS_INTERRUPTED && halt_check(interruption, error));
}
