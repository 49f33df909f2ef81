#include "clientd/command.h"
#include "clientd/description.h"
#include "clientd/lookup.h"
#include "common/base/units.h"
#include "common/dataset/name.h"

#include <inttypes.h>

struct facts {
    struct sighting sighting;
    struct placement live;
    struct safety safety;
    const Sheaf__Located *located;
};

static const char *health_of(const struct facts *facts)
{
    return facts->safety.is_lost ? "unavailable" : facts->safety.is_short ? "degraded" : "healthy";
}

static struct digest id_of(const Sheaf__Summary *version)
{
    struct digest id = {0};
    digest_from_wire(version->id, &id, &(struct error){0});
    return id;
}

static void print_json(const struct facts *facts)
{
    json_t *holders = json_array();
    ARRAY_EACH(holder, facts->sighting.holders) {
        json_array_append_new(
            holders,
            json_pack("{ss sb so so so sb}", "name", holder->endpoint.name, "live", holder->live,
                      "bytes", output_count(rangeset_bytes(&holder->holding.ranges)),
                      "damaged_bytes", output_count(rangeset_bytes(&holder->holding.damaged)),
                      "cached_bytes", output_count(rangeset_bytes(&holder->holding.cached)),
                      "in_place", holder->holding.in_place));
    }
    json_t *versions = json_array();
    for (size_t i = 0; i < facts->located->n_versions; i++) {
        const Sheaf__Summary *version = facts->located->versions[i];
        struct digest id = id_of(version);
        json_array_append_new(versions, json_pack("{ss so ss}", "id", digest_hex(&id).text, "bytes",
                                                  output_count(version->bytes), "published",
                                                  units_date(version->stamp).text));
    }
    json_auto_t *document = description_to_json(&facts->sighting.record, &facts->live);
    json_object_update_new(document, json_pack("{ss so so}", "health", health_of(facts), "holders",
                                               holders, "versions", versions));
    output_json(document);
}

static const char *remarks_on(const struct holding *holding, struct arena *arena)
{
    struct words remarks = {0};
    if (holding->in_place)
        words_append(arena, &remarks, "in place");
    if (!rangeset_is_empty(&holding->cached))
        words_append(
            arena, &remarks,
            arena_format(arena, "%s cached", units_size(rangeset_bytes(&holding->cached)).text));
    if (!rangeset_is_empty(&holding->damaged))
        words_append(
            arena, &remarks,
            arena_format(arena, "%s damaged", units_size(rangeset_bytes(&holding->damaged)).text));
    return words_join(arena, remarks, ", ");
}

static void print_text(const struct facts *facts, struct arena *arena)
{
    const struct record *record = &facts->sighting.record;
    output_line("%s@%s", record->name, digest_hex(&record->id).text);
    output_line("  %s in %s, blocks of %s", units_size(record->bytes).text,
                output_plural(arena, record->files, "file"), units_size(record->block_size).text);
    output_line("  published %s, owned by %s", units_date(record->stamp).text, record->owner);
    output_line("  %s: %" PRIu32 " of %" PRIu32 " copies are live", health_of(facts),
                facts->safety.copies, record->copies);
    puts("\nFragments:");
    description_print_fragments(&facts->live);

    puts("\nHolders:");
    struct table table = {"llrll"};
    ARRAY_EACH(holder, facts->sighting.holders) {
        table_add(&table, "", holder->endpoint.name,
                  units_size(rangeset_bytes(&holder->holding.ranges)).text,
                  holder->live ? "live" : "down", remarks_on(&holder->holding, arena));
    }
    table_print(&table, stdout);

    puts("\nVersions:");
    for (size_t i = 0; i < facts->located->n_versions; i++) {
        const Sheaf__Summary *version = facts->located->versions[i];
        struct digest id = id_of(version);
        table_add(&table, "", digest_short(&id).text, units_size(version->bytes).text,
                  units_date(version->stamp).text, i == 0 ? "newest" : "");
    }
    table_print(&table, stdout);
}

static bool run(struct invocation *invocation, struct error *error)
{
    struct arena *arena = &invocation->arena;
    Sheaf__Selector *selector = selector_parse(arena, invocation->operands.items[0], error);
    struct facts facts = {0};
    bool ok = selector && (facts.located = lookup_version(invocation, selector, true, error)) &&
              sighting_from_wire(&facts.sighting, facts.located, error);
    if (ok) {
        facts.live = description_of_holders(&facts.sighting.record, &facts.sighting.holders, arena);
        facts.safety = sighting_safety(&facts.sighting);
        if (invocation->json)
            print_json(&facts);
        else
            print_text(&facts, arena);
    }
    sighting_clear(&facts.sighting);
    return ok;
}

const struct command command_info = {
    "info",     "NAME[@ID]", "Show a dataset's versions, placement and health", .needs_grid = true,
    .run = run,
};
