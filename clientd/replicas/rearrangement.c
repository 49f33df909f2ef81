#include "clientd/replicas/rearrangement.h"

#include "common/dataset/vacancy.h"

static bool is_affected(const struct rearrangement *rearrangement, const struct fragment *fragment)
{
    const struct rearrangement_wish *wish = &rearrangement->wish;
    if (!wish->from)
        return !wish->to;
    const struct holder *leaving = sighting_holder(rearrangement->sighting, wish->from);
    return words_contain(fragment->servers, wish->from) ||
           (leaving && (rearrangement->sighting->record.bytes == 0 ||
                        rangeset_touches(&leaving->holding.ranges, fragment->range)));
}

/* Who should have a fragment, best first. What is stored outlasts files in place. */
enum claim {
    CLAIM_PLACED_AND_STORED,
    CLAIM_PLACED_AND_HELD,
    CLAIM_HELD,
    CLAIM_PLACED,
    CLAIM_NONE,
};

static enum claim claim_of(const struct rearrangement *rearrangement,
                           const struct fragment *fragment, const char *name)
{
    const struct holder *holder = sighting_holder(rearrangement->sighting, name);
    bool placed = words_contain(fragment->servers, name);
    if (!holder || !holding_offers(&holder->holding, fragment->range))
        return placed ? CLAIM_PLACED : CLAIM_NONE;
    if (!placed)
        return CLAIM_HELD;
    return holder->holding.in_place ? CLAIM_PLACED_AND_HELD : CLAIM_PLACED_AND_STORED;
}

static struct words claimants(const struct rearrangement *rearrangement,
                              const struct fragment *fragment, enum claim claim,
                              struct arena *arena)
{
    struct words names = {0};
    for (size_t i = 0; i < rearrangement->servers->n_servers; i++) {
        const char *name = rearrangement->servers->servers[i]->name;
        if (claim_of(rearrangement, fragment, name) == claim)
            words_append(arena, &names, name);
    }
    return names;
}

static bool are_all_in_place(const struct sighting *sighting, struct words servers)
{
    ARRAY_EACH(name, servers) {
        const struct holder *holder = sighting_holder(sighting, *name);
        if (!holder || !holder->holding.in_place)
            return false;
    }
    return true;
}

static bool choose(const struct rearrangement *rearrangement, const struct fragment *fragment,
                   struct words *chosen, struct arena *arena, struct error *error)
{
    const struct rearrangement_wish *wish = &rearrangement->wish;
    size_t count = wish->copies ? wish->copies : fragment->servers.count;
    struct vacancy vacancy = {rearrangement->servers, rearrangement->sighting->record.name,
                              rearrangement->site, range_size(fragment->range)};
    ARRAY_EACH(name, rearrangement->barred)
        words_append(arena, &vacancy.barred, *name);
    if (wish->from)
        words_append(arena, &vacancy.barred, wish->from);
    for (enum claim claim = 0; claim <= CLAIM_NONE; claim++) {
        vacancy.pool = claimants(rearrangement, fragment, claim, arena);
        for (const Sheaf__Server *server; vacancy.pool.count > 0 && vacancy.holders.count < count &&
                                          (server = vacancy_fill(&vacancy));)
            words_append(arena, &vacancy.holders, server->name);
    }
    *chosen = vacancy.holders;
    if (chosen->count < count)
        return FAIL(error, STATUS_UNAVAILABLE,
                    "%zu copies need as many live servers with room, and there are %zu", count,
                    chosen->count);
    return !are_all_in_place(rearrangement->sighting, *chosen) ||
           are_all_in_place(rearrangement->sighting, fragment->servers) ||
           FAIL(error, STATUS_UNAVAILABLE,
                "that would leave only files in place; first store a copy on a live server, with "
                "'sheaf replicate --to'");
}

bool rearrangement_plan(const struct rearrangement *rearrangement, struct placement *placement,
                        struct arena *arena, struct error *error)
{
    const char *to = rearrangement->wish.to;
    if (to && words_contain(rearrangement->barred, to))
        return FAIL(error, STATUS_UNAVAILABLE, "%s cannot take a copy", to);
    if (to)
        return placement_with(placement, arena, &rearrangement->before, to, error);
    *placement = placement_new(arena, rearrangement->before.fragments.count);
    ARRAY_EACH(fragment, rearrangement->before.fragments) {
        struct words servers = fragment->servers;
        if ((is_affected(rearrangement, fragment) &&
             !choose(rearrangement, fragment, &servers, arena, error)) ||
            !placement_add(placement, arena, fragment->range.end, servers, error))
            return false;
    }
    return true;
}

struct rangeset rearrangement_need(const struct rearrangement *rearrangement,
                                   const struct placement *placement, const char *server)
{
    const char *to = rearrangement->wish.to;
    struct rangeset need = {0};
    for (size_t i = 0; i < placement->fragments.count; i++) {
        const struct fragment *fragment = &placement->fragments.items[i];
        if (to ? text_equal(to, server)
               : is_affected(rearrangement, &rearrangement->before.fragments.items[i]) &&
                     words_contain(fragment->servers, server))
            rangeset_add(&need, fragment->range);
    }
    const struct holder *holder = sighting_holder(rearrangement->sighting, server);
    if (holder) {
        AUTO_RANGESET kept = holding_offer(&holder->holding);
        rangeset_remove_all(&kept, &holder->holding.cached);
        rangeset_remove_all(&need, &kept);
    }
    return need;
}
