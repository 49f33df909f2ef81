#include "serverd/upkeep/keeper.h"

#include "common/base/clock.h"
#include "common/base/log.h"
#include "serverd/custody.h"
#include "serverd/inquiry.h"
#include "serverd/tombstones.h"
#include "serverd/upkeep/absences.h"
#include "serverd/upkeep/damage.h"
#include "serverd/upkeep/healer.h"
#include "serverd/upkeep/shedder.h"
#include "serverd/worklist.h"

#define TICK_US (100 * MILLISECOND_US)
#define REASSESS_US SECOND_US
#define LONGEST_WATCH_GAP_US (2 * SECOND_US)

/* After any news, surveys come quickly, and then ever more slowly while things settle. */
#define FIRST_SURVEY_GAP_US (250 * MILLISECOND_US)
#define LONGEST_SURVEY_GAP_US MINUTE_US

struct keeper {
    struct server *server;
    struct caller *index;
    uint64_t registration;    /* the one under which absences were counted */
    uint64_t reassess_due_us; /* 0 unless an assessment has failed */
    uint64_t watch_due_us;
    uint64_t survey_due_us;
    uint64_t survey_gap_us;
};

/* That an index does not know a version proves nothing. Only a tombstone ends it. */
static bool learn_removals(struct keeper *keeper, const char *name, struct error *error)
{
    AUTO_ARENA arena = {0};
    const Sheaf__NameState *state = inquiry_name_via(keeper->index, name, &arena, error);
    for (size_t i = 0; state && i < state->n_tombstones; i++) {
        if (!tombstones_add(keeper->server->store, state->tombstones[i], error))
            return false;
        registrar_notify(keeper->server->registrar, NULL);
    }
    return state != NULL;
}

static bool review(struct keeper *keeper, const struct digest *key, const Sheaf__Servers *servers,
                   struct error *error)
{
    struct server *server = keeper->server;
    AUTO_HELD held = {0};
    AUTO_SIGHTING sighting = {0};
    if (!versions_read(server->store, key, &held, error))
        return false;
    if (held.removed)
        return true;
    if (!sighting_find(&sighting, keeper->index, record_selector(&held.arena, &held.record), error))
        return error->status == STATUS_NOT_FOUND && learn_removals(keeper, held.record.name, error);
    if (sighting.record.revision < held.record.revision)
        return true;
    if (sighting.record.revision > held.record.revision) {
        if (!custody_revise(server->store, &sighting.record, error))
            return false;
        registrar_notify(server->registrar, key);
    }
    if (healer_is_needed(server, &sighting, servers, &held.holding))
        worklist_add(server->ailing, key, held.record.name);
    if (shedder_is_needed(server, &sighting, &held))
        worklist_add(server->spare, key, held.record.name);
    return true;
}

static void survey(struct keeper *keeper, const Sheaf__Servers *servers)
{
    struct server *server = keeper->server;
    AUTO_KEYS keys = {0};
    struct error failure = {0};
    versions_list(server->store, VERSIONS_ALL, &keys, &failure);
    struct error error;
    for (size_t i = 0; i < keys.count && registrar_is_registered(server->registrar, &error); i++) {
        if (!review(keeper, &keys.items[i], servers, &error) && error.status != STATUS_NOT_FOUND)
            failure = error;
    }
    if (failure.status != STATUS_OK && failure.status != STATUS_INTERRUPTED)
        log_warning("cannot review every version: %s", failure.text);
    keeper->survey_due_us = clock_now_us() + keeper->survey_gap_us;
    keeper->survey_gap_us = MIN(2 * keeper->survey_gap_us, LONGEST_SURVEY_GAP_US);
}

static void take_news(struct keeper *keeper)
{
    keeper->survey_due_us = 0;
    keeper->survey_gap_us = FIRST_SURVEY_GAP_US;
}

static void watch(struct keeper *keeper)
{
    struct server *server = keeper->server;
    AUTO_ARENA arena = {0};
    struct error error;
    const Sheaf__Servers *servers = inquiry_servers_via(keeper->index, &arena, &error);
    uint64_t now_us = clock_now_us();
    keeper->watch_due_us = now_us + MIN(server->repair_after_us / 8, LONGEST_WATCH_GAP_US);
    if (!servers) {
        absences_reset(server->absences);
        return;
    }
    if (absences_observe(server->absences, servers, server->repair_after_us, now_us))
        take_news(keeper);
    if (now_us >= keeper->survey_due_us)
        survey(keeper, servers);
}

/* The marks will not change again by themselves, so this is tried until it succeeds. */
static void assess_if_due(struct keeper *keeper)
{
    bool failing = keeper->reassess_due_us != 0;
    if (!atomic_exchange(&keeper->server->store->marks_changed, false) &&
        !(failing && clock_now_us() >= keeper->reassess_due_us))
        return;
    struct error error;
    bool ok = damage_assess_all(keeper->server, &error);
    if (!ok && !failing)
        log_warning("cannot assess the damage: %s", error.text);
    keeper->reassess_due_us = ok ? 0 : clock_now_us() + REASSESS_US;
    if (ok || !failing)
        take_news(keeper);
}

static void tick(struct keeper *keeper)
{
    struct server *server = keeper->server;
    struct error error;
    assess_if_due(keeper);
    if (!registrar_is_registered(server->registrar, &error))
        return;
    if (keeper->registration != registrar_registrations(server->registrar)) {
        keeper->registration = registrar_registrations(server->registrar);
        caller_free(keeper->index);
        keeper->index = registrar_new_caller(server->registrar);
        absences_reset(server->absences);
        take_news(keeper);
    }
    if (atomic_exchange(&server->survey_wanted, false))
        take_news(keeper);
    if (clock_now_us() >= MIN(keeper->watch_due_us, keeper->survey_due_us))
        watch(keeper);
}

void keeper_run(void *context)
{
    struct keeper keeper = {context};
    while (halt_sleep(&keeper.server->halt, TICK_US, &(struct error){0}))
        tick(&keeper);
    caller_free(keeper.index);
}
