#include "serverd/upkeep/duty.h"

#include "common/dataset/vacancy.h"

static bool is_steward(const struct duty *duty, struct range range)
{
    const char *lowest = NULL;
    ARRAY_EACH(holder, duty->sighting->holders) {
        if (holder->live && holding_offers(&holder->holding, range) &&
            (!lowest || strcmp(holder->endpoint.name, lowest) < 0))
            lowest = holder->endpoint.name;
    }
    return lowest && text_equal(lowest, duty->self);
}

/* A holder mends its own stored blocks, but not files in place. */
static bool has_copy(const struct holding *holding, struct range range)
{
    return holding->in_place ? holding_keeps(holding, range)
                             : rangeset_covers(&holding->ranges, range) &&
                                   !rangeset_touches(&holding->cached, range);
}

/* Those that have a copy, or had one and may yet come back. */
static struct words find_keepers(const struct duty *duty, struct stretch stretch,
                                 struct arena *arena)
{
    struct words keepers = {0};
    ARRAY_EACH(holder, duty->sighting->holders) {
        const char *name = holder->endpoint.name;
        if (has_copy(&holder->holding, stretch.range) &&
            (holder->live || !duty->is_gone(duty->context, name)))
            words_append(arena, &keepers, name);
    }
    /* An index that was rebuilt knows nothing of the servers that have been down since. */
    ARRAY_EACH(name, stretch.fragment->servers) {
        if (!sighting_holder(duty->sighting, *name) && !servers_is_live(duty->servers, *name) &&
            !duty->is_gone(duty->context, *name))
            words_append(arena, &keepers, *name);
    }
    return keepers;
}

/* A server of the placement if one lacks it; or else one that has it cached; or else any. */
static const Sheaf__Server *choose_target(const struct duty *duty, struct stretch stretch)
{
    AUTO_ARENA arena = {0};
    struct vacancy vacancy = {duty->servers, duty->sighting->record.name, duty->site,
                              range_size(stretch.fragment->range),
                              find_keepers(duty, stretch, &arena)};
    if (vacancy.holders.count >= stretch.fragment->servers.count)
        return NULL;
    struct words caches = {0};
    ARRAY_EACH(name, duty->barred)
        words_append(&arena, &vacancy.barred, *name);
    ARRAY_EACH(holder, duty->sighting->holders) {
        if (holder->holding.in_place)
            words_append(&arena, &vacancy.barred, holder->endpoint.name);
        else if (holding_offers(&holder->holding, stretch.range))
            words_append(&arena, &caches, holder->endpoint.name);
    }
    const struct words pools[] = {stretch.fragment->servers, caches, {0}};
    const Sheaf__Server *target = NULL;
    for (size_t i = 0; !target && i < COUNT_OF(pools); i++) {
        vacancy.pool = pools[i];
        target = vacancy_fill(&vacancy);
    }
    return target;
}

const Sheaf__Server *duty_next_repair(const struct duty *duty, struct rangeset *ranges)
{
    const Sheaf__Server *first = NULL;
    for (struct stretch stretch = {0}; sighting_next_stretch(duty->sighting, &stretch);) {
        const Sheaf__Server *target =
            is_steward(duty, stretch.range) ? choose_target(duty, stretch) : NULL;
        first = first ? first : target;
        if (target && target == first)
            rangeset_add(ranges, stretch.range);
    }
    return first;
}

/*
 * We rely only on holders that go by the same placement as we do, and that rank before us: those
 * in the placement, then those with lower names that store the data. So no two holders ever rely
 * on each other.
 */
static bool may_rely_on(const struct sighting *sighting, const char *self,
                        const struct holder *holder, struct stretch stretch)
{
    const char *name = holder->endpoint.name;
    return holder->live && holder->holding.revision == sighting->record.revision &&
           holding_keeps(&holder->holding, stretch.range) &&
           (words_contain(stretch.fragment->servers, name) ||
            (strcmp(name, self) < 0 && !holder->holding.in_place));
}

static bool is_safe_without_us(const struct sighting *sighting, const char *self,
                               struct stretch stretch)
{
    const struct words placed = stretch.fragment->servers;
    size_t copies = 0;
    ARRAY_EACH(holder, sighting->holders)
        copies += may_rely_on(sighting, self, holder, stretch);
    return !words_contain(placed, self) && copies >= placed.count;
}

struct rangeset duty_reliance(const struct sighting *sighting, const char *self,
                              const struct holder *holder)
{
    struct rangeset ranges = {0};
    for (struct stretch stretch = {0}; sighting_next_stretch(sighting, &stretch);) {
        if (may_rely_on(sighting, self, holder, stretch))
            rangeset_add(&ranges, stretch.range);
    }
    return ranges;
}

bool duty_find_surplus(const struct sighting *sighting, const char *self,
                       const struct holding *ours, struct rangeset *surplus)
{
    bool all_safe = true;
    for (struct stretch stretch = {0}; sighting_next_stretch(sighting, &stretch);) {
        if (is_safe_without_us(sighting, self, stretch))
            rangeset_add(surplus, stretch.range);
        else
            all_safe = false;
    }
    rangeset_intersect(surplus, &ours->ranges);
    rangeset_remove_all(surplus, &ours->cached);
    if (ours->in_place || rangeset_is_empty(&ours->ranges))
        return all_safe && !words_contain(sighting->record.placement.servers, self);
    return !rangeset_is_empty(surplus);
}

struct rangeset duty_mendable(const struct sighting *sighting, const char *self,
                              const struct holding *ours)
{
    struct rangeset mendable = {0};
    if (ours->in_place || rangeset_is_empty(&ours->damaged))
        return mendable;
    ARRAY_EACH(holder, sighting->holders) {
        AUTO_RANGESET offer = holding_offer(&holder->holding);
        if (holder->live && !text_equal(holder->endpoint.name, self))
            rangeset_add_all(&mendable, &offer);
    }
    rangeset_intersect(&mendable, &ours->damaged);
    return mendable;
}
