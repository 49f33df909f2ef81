#include "serverd/upkeep/healer.h"

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/base/units.h"
#include "proto/replica.pb-c.h"
#include "serverd/copier.h"
#include "serverd/inquiry.h"
#include "serverd/upkeep/absences.h"
#include "serverd/upkeep/duty.h"
#include "serverd/versions.h"
#include "serverd/worklist.h"

static bool is_gone(void *context, const char *name)
{
    return absences_is_gone(context, name, clock_now_us());
}

static struct duty duty_of(struct server *server, const struct sighting *sighting,
                           const Sheaf__Servers *servers)
{
    return (struct duty){sighting,           servers,
                         server->name,       server->site,
                         .is_gone = is_gone, .context = server->absences};
}

bool healer_is_needed(struct server *server, const struct sighting *sighting,
                      const Sheaf__Servers *servers, const struct holding *ours)
{
    struct duty duty = duty_of(server, sighting, servers);
    AUTO_RANGESET ranges = duty_mendable(sighting, server->name, ours);
    return !rangeset_is_empty(&ranges) || duty_next_repair(&duty, &ranges);
}

static bool mend(struct server *server, const struct sighting *sighting, const struct digest *key,
                 struct error *error)
{
    AUTO_HELD held = {0};
    if (!versions_read(server->store, key, &held, error))
        return false;
    AUTO_RANGESET ranges = duty_mendable(sighting, server->name, &held.holding);
    struct copy copy = {server, &sighting->record, &ranges, COPY_TO_MEND, &server->halt};
    if (rangeset_is_empty(&ranges))
        return true;
    /* The co-allocator must know of the damage, or it may ask us for the very blocks. */
    bool ok = registrar_announce(server->registrar, key, error) && copier_run(&copy, error);
    ++*(ok ? &server->tallies.mends : &server->tallies.failed_mends);
    return ok;
}

/* The copy is noted in the sighting, because other sites' indexes may hear of it only later. */
static bool order_copy(struct server *server, struct sighting *sighting,
                       const Sheaf__Server *target, const struct rangeset *ranges,
                       struct error *error)
{
    AUTO_ARENA arena = {0};
    struct endpoint endpoint;
    Sheaf__Copy order = SHEAF__COPY__INIT;
    order.selector = record_selector(&arena, &sighting->record);
    order.ranges = ranges_to_wire(&arena, ranges);
    if (!server_from_wire(&endpoint, target, error) ||
        !task_call(&(struct task_call){server->service->network.tls, &endpoint, &server->halt},
                   &order.base, &sheaf__copied__descriptor, &arena, error))
        return false;
    struct holder *holder = sighting_add_holder(sighting, &endpoint);
    holder->live = true;
    rangeset_add_all(&holder->holding.ranges, ranges);
    rangeset_remove_all(&holder->holding.cached, ranges);
    return true;
}

static void repair(struct server *server, struct sighting *sighting, const Sheaf__Servers *servers)
{
    AUTO_ARENA arena = {0};
    const struct record *record = &sighting->record;
    struct duty duty = duty_of(server, sighting, servers);
    struct error error;
    while (halt_check(&server->halt, &error)) {
        AUTO_RANGESET ranges = {0};
        const Sheaf__Server *target = duty_next_repair(&duty, &ranges);
        if (!target)
            return;
        if (order_copy(server, sighting, target, &ranges, &error)) {
            log_info("repaired %s of %s@%s, with a copy on %s",
                     units_size(rangeset_bytes(&ranges)).text, record->name,
                     digest_short(&record->id).text, target->name);
            server->tallies.repairs++;
            continue;
        }
        server->tallies.failed_repairs++;
        if (error.status != STATUS_INTERRUPTED)
            log_warning("cannot repair %s: %s", record->name, error.text);
        words_append(&arena, &duty.barred, target->name);
    }
}

/* The chore may have waited long, so the version is looked up afresh. */
static bool heal(struct server *server, const struct chore *chore, struct error *error)
{
    AUTO_ARENA arena = {0};
    AUTO_SIGHTING sighting = {0};
    struct caller *index = registrar_new_caller(server->registrar);
    const Sheaf__Servers *servers = inquiry_servers_via(index, &arena, error);
    bool found = servers && sighting_find(&sighting, index, chore_selector(&arena, chore), error);
    caller_free(index);
    if (!found)
        return false;
    repair(server, &sighting, servers);
    return mend(server, &sighting, &chore->key, error);
}

void healer_run(void *context)
{
    struct server *server = context;
    struct error error;
    for (struct chore chore; worklist_take(server->ailing, &chore);) {
        if (!heal(server, &chore, &error) && error.status != STATUS_INTERRUPTED &&
            error.status != STATUS_NOT_FOUND)
            log_warning("cannot mend %s: %s", chore.name, error.text);
    }
}
