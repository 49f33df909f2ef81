#include "clientd/description.h"

#include "common/base/units.h"

struct placement description_of_holders(const struct record *record,
                                        const struct holder_list *holders, struct arena *arena)
{
    const struct sighting *sighting = &(struct sighting){.record = *record, .holders = *holders};
    ARRAY(struct fragment) fragments = {0};
    for (struct stretch stretch = {0}; sighting_next_stretch(sighting, &stretch);) {
        struct fragment fragment = {stretch.range};
        ARRAY_EACH(holder, sighting->holders) {
            if (holder->live && holding_offers(&holder->holding, stretch.range))
                words_append(arena, &fragment.servers, holder->endpoint.name);
        }
        ARRAY_PUSH(fragments, fragment);
    }
    struct placement placement = {
        .fragments = {arena_copy(arena, fragments.items, fragments.count * sizeof(struct fragment)),
                      fragments.count}};
    free(fragments.items);
    return placement;
}

static bool is_shown(const struct placement *placement, const struct fragment *fragment)
{
    const struct fragment *last = &placement->fragments.items[placement->fragments.count - 1];
    return !range_is_empty(fragment->range) || (last->range.end == 0 && fragment == last);
}

json_t *description_to_json(const struct record *record, const struct placement *placement)
{
    json_t *fragments = json_array();
    ARRAY_EACH(fragment, placement->fragments) {
        if (is_shown(placement, fragment))
            json_array_append_new(fragments, json_pack("{so so}", "bytes",
                                                       output_count(range_size(fragment->range)),
                                                       "servers", output_words(fragment->servers)));
    }
    return json_pack("{ss ss so so so ss ss so so}", "name", record->name, "id",
                     digest_hex(&record->id).text, "bytes", output_count(record->bytes), "files",
                     output_count(record->files), "block_size", output_count(record->block_size),
                     "owner", record->owner, "published", units_date(record->stamp).text, "copies",
                     output_count(record->copies), "fragments", fragments);
}

void description_print_fragments(const struct placement *placement)
{
    struct table table = {"lrl"};
    ARRAY_EACH(fragment, placement->fragments) {
        if (is_shown(placement, fragment))
            table_add(&table, "", units_size(range_size(fragment->range)).text,
                      fragment->servers.count ? words_join(&table.arena, fragment->servers, ", ")
                                              : "no live server");
    }
    table_print(&table, stdout);
}
