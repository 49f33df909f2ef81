#include "clientd/publish/siting.h"

#include "clientd/roster.h"
#include "common/dataset/cross.h"

#include <inttypes.h>

enum { USUAL_COPIES = 2 };

static bool is_usable(const struct siting *siting, const char *name)
{
    return servers_is_live(siting->servers, name) && !words_contain(siting->full, name);
}

static struct words all_servers(const struct siting *siting, struct arena *arena)
{
    return roster_names(siting->config, siting->servers, arena);
}

bool siting_has_choice(const struct siting *siting)
{
    const struct siting_wishes *wishes = &siting->wishes;
    bool inherits_cross = siting->previous && siting->previous->cross_losses;
    return wishes->copies || !(wishes->servers.count || wishes->fragments.count ||
                               wishes->cross_losses || inherits_cross);
}

/* Adds the best live servers of `pool` to `chosen`, until there are `count`. */
static bool choose(const struct siting *siting, struct words pool, size_t count, uint64_t bytes,
                   struct words *chosen, struct arena *arena, struct error *error)
{
    while (chosen->count < count) {
        const Sheaf__Server *best = vacancy_fill(
            &(struct vacancy){siting->servers, siting->name, siting->config->self->site, bytes,
                              *chosen, siting->full, pool});
        if (!best)
            return FAIL(
                error, STATUS_UNAVAILABLE,
                "%zu copies need as many live servers, and there are %zu; see 'sheaf status'",
                count, chosen->count);
        words_append(arena, chosen, best->name);
    }
    return true;
}

/* The same cuts and servers as before, so that unchanged blocks need not move. */
static bool place_as_before(const struct siting *siting, const struct manifest *manifest,
                            struct placement *placement, struct arena *arena, struct error *error)
{
    const struct placement *before = &siting->previous->placement;
    struct words pool = all_servers(siting, arena);
    *placement = placement_new(arena, before->fragments.count);
    ARRAY_EACH(fragment, before->fragments) {
        struct words servers = {0};
        ARRAY_EACH(name, fragment->servers) {
            if (is_usable(siting, *name))
                words_append(arena, &servers, *name);
        }
        bool last = fragment == &before->fragments.items[before->fragments.count - 1];
        uint64_t end = last ? manifest->bytes : manifest_round_up(manifest, fragment->range.end);
        if (!choose(siting, pool, fragment->servers.count, range_size(fragment->range), &servers,
                    arena, error) ||
            !placement_add(placement, arena, end, servers, error))
            return false;
    }
    return true;
}

static bool place_whole_copies(const struct siting *siting, const struct manifest *manifest,
                               struct placement *placement, struct arena *arena,
                               struct error *error)
{
    const struct siting_wishes *wishes = &siting->wishes;
    struct words pool = wishes->servers.count ? wishes->servers : all_servers(siting, arena);
    *placement = placement_new(arena, 1);
    if (wishes->servers.count && !wishes->copies)
        return placement_add(placement, arena, manifest->bytes, pool, error);
    if (wishes->servers.count && wishes->copies > pool.count)
        return FAIL(error, STATUS_USAGE, "--copies %" PRIu64 " is more than the %zu of --servers",
                    wishes->copies, pool.count);

    size_t count = wishes->copies ? wishes->copies : CLAMP(pool.count, 1, USUAL_COPIES);
    struct words chosen = {0};
    for (size_t i = 0; siting->previous && i < siting->previous->placement.servers.count; i++) {
        const char *name = siting->previous->placement.servers.items[i];
        if (chosen.count < count && is_usable(siting, name) && words_contain(pool, name))
            words_append(arena, &chosen, name);
    }
    return choose(siting, pool, count, manifest->bytes, &chosen, arena, error) &&
           placement_add(placement, arena, manifest->bytes, chosen, error);
}

/* On the servers named; or else those of the previous version, in their order; or else on all. */
static bool place_crossed(const struct siting *siting, const struct manifest *manifest,
                          struct record *record, struct arena *arena, struct error *error)
{
    const struct siting_wishes *wishes = &siting->wishes;
    bool inherit = wishes->cross_losses == 0;
    uint64_t losses = inherit ? siting->previous->cross_losses : wishes->cross_losses;
    struct words servers = wishes->servers.count ? wishes->servers : all_servers(siting, arena);
    if (inherit) {
        const struct placement *before = &siting->previous->placement;
        servers = (struct words){0};
        ARRAY_EACH(group, before->fragments) {
            if (!words_contain(servers, group->servers.items[0]))
                words_append(arena, &servers, group->servers.items[0]);
        }
    }
    record->cross_losses = (uint32_t)losses;
    record->metasum = inherit ? siting->previous->metasum : wishes->metasum;
    return cross_place(&record->placement, arena, servers, losses, manifest, error);
}

static bool check_wishes(const struct siting_wishes *wishes, struct error *error)
{
    if (wishes->fragments.count &&
        (wishes->servers.count || wishes->copies || wishes->cross_losses))
        return FAIL(error, STATUS_USAGE,
                    "--fragment names its own servers, so it does not go with --servers, --copies "
                    "or --cross");
    if (wishes->cross_losses && wishes->copies)
        return FAIL(error, STATUS_USAGE,
                    "--cross P keeps P + 1 copies, so it does not go with --copies");
    return !wishes->metasum || wishes->cross_losses ||
           FAIL(error, STATUS_USAGE, "--metasum needs --cross");
}

static bool place(const struct siting *siting, const struct manifest *manifest,
                  struct record *record, struct arena *arena, struct error *error)
{
    const struct siting_wishes *wishes = &siting->wishes;
    bool as_before = siting->previous && !wishes->servers.count && !wishes->copies;
    if (wishes->fragments.count)
        return placement_parse(&record->placement, arena, wishes->fragments, manifest, error);
    if (wishes->cross_losses || (as_before && siting->previous->cross_losses))
        return place_crossed(siting, manifest, record, arena, error);
    return (as_before ? place_as_before : place_whole_copies)(siting, manifest, &record->placement,
                                                              arena, error);
}

bool siting_place(const struct siting *siting, const struct manifest *manifest,
                  struct record *record, struct arena *arena, struct error *error)
{
    if (!check_wishes(&siting->wishes, error) ||
        !roster_check_known(siting->config, siting->servers, siting->wishes.servers, error) ||
        !place(siting, manifest, record, arena, error) ||
        !roster_check_live(siting->config, siting->servers, record->placement.servers, error))
        return false;
    record->copies = placement_copies(&record->placement);
    return true;
}
