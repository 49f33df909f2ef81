#include "common/dataset/placement.h"

#include "common/base/units.h"
#include "common/net/message.h"

#include <inttypes.h>
#include <strings.h>

/* Each copy's server is found by a linear search, which must not hold a daemon up for long. */
#define SEARCH_LIMIT ((uint64_t)1 << 26)

struct placement placement_new(struct arena *arena, size_t fragment_count)
{
    return (struct placement){.fragments.items = ARENA_NEW(arena, struct fragment, fragment_count)};
}

static uint64_t placed_bytes(const struct placement *placement)
{
    size_t count = placement->fragments.count;
    return count > 0 ? placement->fragments.items[count - 1].range.end : 0;
}

static uint32_t server_index(const struct placement *placement, const char *name)
{
    uint32_t index = 0;
    while (index < placement->servers.count && !text_equal(placement->servers.items[index], name))
        index++;
    return index;
}

bool placement_add(struct placement *placement, struct arena *arena, uint64_t end,
                   struct words servers, struct error *error)
{
    if (servers.count == 0)
        return FAIL(error, STATUS_USAGE, "a fragment needs at least one server");
    struct fragment fragment = {RANGE(placed_bytes(placement), end)};
    ARRAY_EACH(name, servers) {
        if (!text_is_label(*name))
            return FAIL(error, STATUS_USAGE, "'%s' is not a server's name", *name);
        if (words_contain(fragment.servers, *name))
            return FAIL(error, STATUS_USAGE, "the server %s is named twice", *name);
        uint32_t index = server_index(placement, *name);
        if (index == placement->servers.count)
            words_append(arena, &placement->servers, arena_text(arena, *name));
        words_append(arena, &fragment.servers, placement->servers.items[index]);
    }
    if (placement->servers.count > PLACEMENT_SERVER_LIMIT ||
        placement->fragments.count == PLACEMENT_FRAGMENT_LIMIT)
        return FAIL(error, STATUS_USAGE, "a placement can have %d servers and %d fragments",
                    PLACEMENT_SERVER_LIMIT, PLACEMENT_FRAGMENT_LIMIT);
    placement->copy_count += servers.count;
    if (placement->copy_count > SEARCH_LIMIT / placement->servers.count)
        return FAIL(error, STATUS_USAGE,
                    "a placement on %zu servers can have %" PRIu64 " copies of fragments",
                    placement->servers.count, SEARCH_LIMIT / placement->servers.count);
    placement->fragments.items[placement->fragments.count++] = fragment;
    return true;
}

/* Cuts are rounded from the sum of the sizes asked for, so that roundings do not add up. */
static bool parse_fragment(struct placement *placement, struct arena *arena, const char *text,
                           const struct manifest *manifest, uint64_t *cut, struct error *error)
{
    char *servers = arena_text(arena, text);
    const char *size_text = text_trim(strsep(&servers, ":"));
    if (!servers)
        return FAIL(error, STATUS_USAGE, "write SIZE:SERVER,SERVER, such as 64MiB:a,b or rest:c");
    uint64_t size = manifest->bytes;
    if (strcasecmp(size_text, "rest") != 0) {
        if (!units_parse_size(size_text, &size, error))
            return false;
        if (size == 0)
            return FAIL(error, STATUS_USAGE, "a fragment's size must be above 0");
        if (*cut >= manifest->bytes && placement->fragments.count > 0)
            return FAIL(error, STATUS_USAGE, "the fragments before it cover all %s of the data",
                        units_size(manifest->bytes).text);
    }
    *cut = MIN(*cut + size, manifest->bytes);
    return placement_add(placement, arena, manifest_round_up(manifest, *cut),
                         words_split(arena, servers), error);
}

bool placement_parse(struct placement *placement, struct arena *arena, struct words texts,
                     const struct manifest *manifest, struct error *error)
{
    *placement = placement_new(arena, texts.count);
    uint64_t cut = 0;
    for (size_t i = 0; i < texts.count; i++) {
        if (i + 1 < texts.count && strncasecmp(texts.items[i], "rest:", 5) == 0)
            return FAIL(error, STATUS_USAGE, "only the last --fragment can be 'rest'");
        if (!parse_fragment(placement, arena, texts.items[i], manifest, &cut, error))
            return FAIL_WITHIN(error, "--fragment %s", texts.items[i]);
    }
    uint64_t left_out = manifest->bytes - placed_bytes(placement);
    return left_out == 0 ||
           FAIL(error, STATUS_USAGE,
                "the fragments leave out the last %s (%" PRIu64 " bytes) of %s; end with "
                "--fragment rest:SERVER",
                units_size(left_out).text, left_out, units_size(manifest->bytes).text);
}

bool placement_with(struct placement *placement, struct arena *arena,
                    const struct placement *before, const char *server, struct error *error)
{
    *placement = placement_new(arena, before->fragments.count);
    ARRAY_EACH(fragment, before->fragments) {
        struct words servers = {0};
        ARRAY_EACH(name, fragment->servers)
            words_append(arena, &servers, *name);
        if (!words_contain(servers, server))
            words_append(arena, &servers, server);
        if (!placement_add(placement, arena, fragment->range.end, servers, error))
            return false;
    }
    return true;
}

bool placement_has_same_cuts(const struct placement *a, const struct placement *b)
{
    bool same = a->fragments.count == b->fragments.count;
    for (size_t i = 0; same && i < a->fragments.count; i++)
        same = a->fragments.items[i].range.end == b->fragments.items[i].range.end;
    return same;
}

bool placement_equal(const struct placement *a, const struct placement *b)
{
    bool same = placement_has_same_cuts(a, b);
    for (size_t i = 0; same && i < a->fragments.count; i++) {
        struct words others = b->fragments.items[i].servers;
        same = a->fragments.items[i].servers.count == others.count;
        ARRAY_EACH(name, a->fragments.items[i].servers)
            same &= words_contain(others, *name);
    }
    return same;
}

struct rangeset placement_share(const struct placement *placement, const char *server)
{
    struct rangeset share = {0};
    ARRAY_EACH(fragment, placement->fragments) {
        if (words_contain(fragment->servers, server))
            rangeset_add(&share, fragment->range);
    }
    return share;
}

uint32_t placement_copies(const struct placement *placement)
{
    size_t copies = placement->servers.count;
    ARRAY_EACH(fragment, placement->fragments) {
        if (!range_is_empty(fragment->range))
            copies = MIN(copies, fragment->servers.count);
    }
    return (uint32_t)copies;
}

Sheaf__Placement *placement_to_wire(struct arena *arena, const struct placement *placement)
{
    Sheaf__Placement *wire = MESSAGE_NEW(arena, sheaf__placement);
    MESSAGE_RESERVE(arena, wire, servers, placement->servers.count);
    ARRAY_EACH(name, placement->servers)
        MESSAGE_ADD(wire, servers, arena_text(arena, *name));
    MESSAGE_RESERVE(arena, wire, fragments, placement->fragments.count);
    ARRAY_EACH(fragment, placement->fragments) {
        Sheaf__Fragment *item = MESSAGE_NEW(arena, sheaf__fragment);
        item->bytes = range_size(fragment->range);
        MESSAGE_RESERVE(arena, item, servers, fragment->servers.count);
        ARRAY_EACH(name, fragment->servers)
            MESSAGE_ADD(item, servers, server_index(placement, *name));
        MESSAGE_ADD(wire, fragments, item);
    }
    return wire;
}

bool placement_from_wire(struct placement *placement, struct arena *arena,
                         const Sheaf__Placement *wire, uint64_t bytes, struct error *error)
{
    if (!wire || wire->n_fragments == 0)
        return FAIL(error, STATUS_OTHER, "it has no placement");
    *placement = placement_new(arena, MIN(wire->n_fragments, PLACEMENT_FRAGMENT_LIMIT));
    for (size_t i = 0; i < wire->n_fragments; i++) {
        const Sheaf__Fragment *fragment = wire->fragments[i];
        if (fragment->bytes > bytes - placed_bytes(placement))
            return FAIL(error, STATUS_OTHER, "its fragments are larger than its data");
        AUTO_ARENA scratch = {0};
        struct words servers = {0};
        for (size_t j = 0; j < MIN(fragment->n_servers, PLACEMENT_SERVER_LIMIT + 1); j++) {
            uint32_t index = fragment->servers[j];
            words_append(&scratch, &servers, index < wire->n_servers ? wire->servers[index] : "");
        }
        if (!placement_add(placement, arena, placed_bytes(placement) + fragment->bytes, servers,
                           error))
            return false;
    }
    return placed_bytes(placement) == bytes ||
           FAIL(error, STATUS_OTHER, "its placement leaves data out");
}
