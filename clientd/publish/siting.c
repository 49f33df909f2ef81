#include "clientd/publish/siting.h"

#include "common/dataset/cross.h"

#include <inttypes.h>

enum {
    USUAL_COPIES = 2
};

const Sheaf__Server *siting_find(const struct siting *siting, const char *name)
{
    for (size_t i = 0; i < siting->servers->n_servers; i++) {
        if (text_equal(siting->servers->servers[i]->name, name))
            return siting->servers->servers[i];
    }
    return NULL;
}

static bool is_live(const struct siting *siting, const char *name)
{
    const Sheaf__Server *server = siting_find(siting, name);
    return server && server->live;
}

/* Those that the index or the config knows, live or not. */
static struct words all_servers(const struct siting *siting, struct arena *arena)
{
    struct words names = {0};
    for (size_t i = 0; i < siting->servers->n_servers; i++)
        words_append(arena, &names, siting->servers->servers[i]->name);
    ARRAY_EACH(host, siting->config->members) {
        if (member_runs(host, DAEMON_SERVERD) && !words_contain(names, host->name))
            words_append(arena, &names, host->name);
    }
    return names;
}

static bool check_known(const struct siting *siting, struct words names, struct error *error)
{
    AUTO_ARENA arena = {0};
    struct words known = all_servers(siting, &arena);
    ARRAY_EACH(name, names) {
        if (!words_contain(known, *name))
            return FAIL(error, STATUS_USAGE, "there is no server '%s'; the grid has: %s", *name,
                        known.count ? words_join(&arena, known, ", ") : "none");
    }
    return true;
}

/*
 * Higher is better: room for the data, then a site that has no copy yet, then the user's own site,
 * then free space to within a factor of two. Among equals, the dataset's name decides, which
 * spreads different datasets over them.
 */
static uint64_t merit(const struct siting *siting, const Sheaf__Server *server, struct words chosen,
                      uint64_t bytes)
{
    bool new_site = true;
    ARRAY_EACH(name, chosen)
        new_site &= !text_equal(siting_find(siting, *name)->site, server->site);
    AUTO_FREE char *pair = text_new("%s@%s", siting->name, server->name);
    struct digest lot = digest_of(pair, strlen(pair));

    uint64_t score = server->free_bytes > bytes;
    score = score << 1 | new_site;
    score = score << 1 | text_equal(server->site, siting->config->self->site);
    score = score << 8 | (uint64_t)(64 - __builtin_clzll(server->free_bytes | 1));
    return score << 16 | (uint64_t)lot.bytes[0] << 8 | lot.bytes[1];
}

/* Adds the best live servers of `pool` to `chosen`, until there are `count`. */
static bool choose(const struct siting *siting, struct words pool, size_t count, uint64_t bytes,
                   struct words *chosen, struct arena *arena, struct error *error)
{
    while (chosen->count < count) {
        const char *best = NULL;
        uint64_t best_merit = 0;
        ARRAY_EACH(name, pool) {
            if (!is_live(siting, *name) || words_contain(*chosen, *name))
                continue;
            uint64_t score = merit(siting, siting_find(siting, *name), *chosen, bytes);
            if (!best || score > best_merit) {
                best = *name;
                best_merit = score;
            }
        }
        if (!best)
            return FAIL(
                error, STATUS_UNAVAILABLE,
                "%zu copies need as many live servers, and there are %zu; see 'sheaf status'",
                count, chosen->count);
        words_append(arena, chosen, best);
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
            if (is_live(siting, *name))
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
        if (chosen.count < count && is_live(siting, name) && words_contain(pool, name))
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
        !check_known(siting, siting->wishes.servers, error) ||
        !place(siting, manifest, record, arena, error) ||
        !check_known(siting, record->placement.servers, error))
        return false;
    ARRAY_EACH(name, record->placement.servers) {
        if (!is_live(siting, *name))
            return FAIL(error, STATUS_UNAVAILABLE, "the server %s is down; see 'sheaf status'",
                        *name);
    }
    record->copies = placement_copies(&record->placement);
    return true;
}
