#include "serverd/upkeep/shedder.h"

#include "common/base/log.h"
#include "common/base/units.h"
#include "serverd/assurance.h"
#include "serverd/custody.h"
#include "serverd/inquiry.h"
#include "serverd/shelf.h"
#include "serverd/upkeep/duty.h"
#include "serverd/upkeep/leftovers.h"
#include "serverd/worklist.h"

static bool has_unwanted_cache(const struct server *server, const struct sighting *sighting,
                               const struct held *held)
{
    return server->store->retired && !rangeset_is_empty(&held->holding.cached) &&
           !sighting_safety(sighting).is_short;
}

bool shedder_is_needed(struct server *server, const struct sighting *sighting,
                       const struct held *held)
{
    AUTO_RANGESET surplus = {0};
    return !shelf_is_being_read(server->store->shelf, &held->key) &&
           (has_unwanted_cache(server, sighting, held) ||
            duty_find_surplus(sighting, server->name, &held->holding, &surplus));
}

static bool shed_cache(struct server *server, const struct sighting *sighting,
                       const struct held *held, struct error *error)
{
    if (!assurance_covers(server, sighting, &held->holding.cached) ||
        shelf_is_being_read(server->store->shelf, &held->key))
        return true;
    if (!custody_drop_cached(server->store, &held->key, error))
        return false;
    registrar_notify(server->registrar, &held->key);
    return true;
}

/*
 * Leaves the sighting's holders with only what they have just hashed of our surplus. That may take
 * hours, so they must also still have it afterwards.
 */
static bool confirm(struct server *server, struct sighting *sighting,
                    const struct rangeset *surplus, struct error *error)
{
    AUTO_ARENA arena = {0};
    AUTO_SIGHTING asked = *sighting;
    *sighting = (struct sighting){0};
    ARRAY_EACH(holder, asked.holders) {
        AUTO_RANGESET sound = duty_reliance(&asked, server->name, holder);
        rangeset_intersect(&sound, surplus);
        assurance_ask(server, &asked.record, holder, &sound);
        rangeset_intersect(&holder->holding.ranges, &sound);
    }
    if (!inquiry_sighting(server, record_selector(&arena, &asked.record), sighting, error))
        return false;
    ARRAY_EACH(holder, sighting->holders) {
        const struct holder *assured = sighting_holder(&asked, holder->endpoint.name);
        if (assured)
            rangeset_intersect(&holder->holding.ranges, &assured->holding.ranges);
        else
            holder->live = false;
    }
    return true;
}

static bool shed_surplus(struct server *server, struct sighting *sighting, const struct held *held,
                         struct error *error)
{
    const struct record *record = &sighting->record;
    AUTO_RANGESET hoped = {0};
    AUTO_RANGESET surplus = {0};
    duty_find_surplus(sighting, server->name, &held->holding, &hoped);
    if (!rangeset_is_empty(&hoped) && !confirm(server, sighting, &hoped, error))
        return false;
    if (!duty_find_surplus(sighting, server->name, &held->holding, &surplus) ||
        shelf_is_being_read(server->store->shelf, &held->key))
        return true;
    if (!custody_drop_surplus(server->store, &held->key, record->revision, &surplus, error))
        return false;
    log_info("let go of %s of %s@%s, which has its copies elsewhere",
             units_size(rangeset_bytes(&surplus)).text, record->name,
             digest_short(&record->id).text);
    registrar_notify(server->registrar, &held->key);
    return true;
}

/* The chore may have waited long, so the version is looked up afresh. */
static bool shed(struct server *server, const struct chore *chore, struct error *error)
{
    AUTO_HELD held = {0};
    AUTO_SIGHTING sighting = {0};
    if (!versions_read(server->store, &chore->key, &held, error))
        return false;
    if (held.holding.pending)
        return leftovers_settle(server, &held, error);
    if (!inquiry_sighting(server, chore_selector(&held.arena, chore), &sighting, error))
        return false;
    if (sighting.record.revision != held.record.revision ||
        !shedder_is_needed(server, &sighting, &held))
        return true;
    return has_unwanted_cache(server, &sighting, &held)
               ? shed_cache(server, &sighting, &held, error)
               : shed_surplus(server, &sighting, &held, error);
}

void shedder_run(void *context)
{
    struct server *server = context;
    struct error error;
    for (struct chore chore; worklist_take(server->spare, &chore);) {
        if (!shed(server, &chore, &error) && error.status != STATUS_INTERRUPTED &&
            error.status != STATUS_NOT_FOUND)
            log_warning("cannot let go of %s: %s", chore.name, error.text);
    }
}
