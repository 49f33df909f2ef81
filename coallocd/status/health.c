#include "coallocd/status/health.h"

#include "common/dataset/sighting.h"

const char *const health_state_names[] = {"lost", "damaged", "short", "unknown", "healthy", NULL};

static const char *state_of_holder(const struct holder *holder)
{
    const struct holding *holding = &holder->holding;
    if (!holder->live)
        return "down";
    if (!rangeset_is_empty(&holding->damaged))
        return "damaged";
    bool only_cached =
        !rangeset_is_empty(&holding->cached) && rangeset_equal(&holding->cached, &holding->ranges);
    return only_cached ? "cached" : "sound";
}

/* Those that hold some of it, and those that should and do not. */
static void list_servers(struct health *health, const struct sighting *sighting,
                         struct arena *arena)
{
    struct words placed = sighting->record.placement.servers;
    struct health_server *items =
        ARENA_NEW(arena, struct health_server, sighting->holders.count + placed.count);
    size_t count = 0;
    ARRAY_EACH(holder, sighting->holders)
        items[count++] = (struct health_server){arena_text(arena, holder->endpoint.name),
                                                state_of_holder(holder)};
    ARRAY_EACH(name, placed) {
        if (!sighting_holder(sighting, *name))
            items[count++] = (struct health_server){arena_text(arena, *name), "missing"};
    }
    health->servers.items = items;
    health->servers.count = count;
}

static struct health judge(const struct sighting *sighting, struct arena *arena)
{
    struct safety safety = sighting_safety(sighting);
    struct health health = {
        .state = safety.is_lost             ? HEALTH_LOST
                 : safety.damaged_bytes > 0 ? HEALTH_DAMAGED
                 : safety.is_short          ? HEALTH_SHORT
                                            : HEALTH_HEALTHY,
        .id = sighting->record.id,
        .copies = safety.copies,
        .wanted_copies = sighting->record.copies,
    };
    list_servers(&health, sighting, arena);
    return health;
}

static bool weigh_older(struct health *worst, struct caller *index, Sheaf__Selector *selector,
                        const Sheaf__Summary *version, struct arena *arena, struct error *error)
{
    AUTO_SIGHTING sighting = {0};
    struct digest id;
    if (!digest_from_wire(version->id, &id, error))
        return false;
    selector->id_prefix = arena_text(arena, digest_hex(&id).text);
    if (!sighting_find(&sighting, index, selector, error))
        return error->status == STATUS_NOT_FOUND;
    struct health health = judge(&sighting, arena);
    health.is_older = true;
    if (health.state < worst->state)
        *worst = health;
    return true;
}

bool health_check(struct health *health, struct caller *index, const char *name,
                  struct arena *arena, struct error *error)
{
    AUTO_SIGHTING newest = {0};
    Sheaf__Selector selector = SHEAF__SELECTOR__INIT;
    selector.name = (char *)name;
    Sheaf__Locate question = SHEAF__LOCATE__INIT;
    question.selector = &selector;
    question.with_versions = true;
    question.scope = SHEAF__SCOPE__SCOPE_GRID;
    const Sheaf__Located *located =
        caller_call(index, &question.base, &sheaf__located__descriptor, arena, error);
    if (!located || !sighting_from_wire(&newest, located, error))
        return false;
    struct health worst = judge(&newest, arena);
    for (size_t i = 1; i < located->n_versions; i++) {
        if (!weigh_older(&worst, index, &selector, located->versions[i], arena, error))
            return false;
    }
    *health = worst;
    health->version_count = (uint32_t)located->n_versions;
    return true;
}

struct health health_copy(const struct health *health, struct arena *arena)
{
    struct health copy = *health;
    copy.servers.items = ARENA_NEW(arena, struct health_server, copy.servers.count);
    for (size_t i = 0; i < copy.servers.count; i++) {
        const struct health_server *server = &health->servers.items[i];
        copy.servers.items[i] =
            (struct health_server){arena_text(arena, server->name), server->state};
    }
    return copy;
}
