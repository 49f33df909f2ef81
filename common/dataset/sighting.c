#include "common/dataset/sighting.h"

void sighting_clear(struct sighting *sighting)
{
    holder_list_clear(&sighting->holders);
    arena_clear(&sighting->arena);
}

bool sighting_from_wire(struct sighting *sighting, const Sheaf__Located *located,
                        struct error *error)
{
    sighting_clear(sighting);
    return record_from_wire(&sighting->record, &sighting->arena, located->record, error) &&
           holder_list_from_wire(&sighting->holders, located->holders, located->n_holders,
                                 sighting->record.bytes, error);
}

bool sighting_find(struct sighting *sighting, struct caller *index, Sheaf__Selector *selector,
                   struct error *error)
{
    AUTO_ARENA arena = {0};
    Sheaf__Locate question = SHEAF__LOCATE__INIT;
    question.selector = selector;
    question.scope = SHEAF__SCOPE__SCOPE_GRID;
    const Sheaf__Located *located =
        caller_call(index, &question.base, &sheaf__located__descriptor, &arena, error);
    return located && sighting_from_wire(sighting, located, error);
}

struct holder *sighting_holder(const struct sighting *sighting, const char *server)
{
    ARRAY_EACH(holder, sighting->holders) {
        if (text_equal(holder->endpoint.name, server))
            return holder;
    }
    return NULL;
}

struct holder *sighting_add_holder(struct sighting *sighting, const struct endpoint *server)
{
    if (!sighting_holder(sighting, server->name))
        ARRAY_PUSH(sighting->holders, (struct holder){*server});
    return sighting_holder(sighting, server->name);
}

bool sighting_offers(const struct sighting *sighting, const struct rangeset *ranges)
{
    AUTO_RANGESET rest = rangeset_slice(ranges, RANGE_ALL);
    ARRAY_EACH(holder, sighting->holders) {
        AUTO_RANGESET offer = holding_offer(&holder->holding);
        if (holder->live)
            rangeset_remove_all(&rest, &offer);
    }
    return rangeset_is_empty(&rest);
}

/* Shortens a range to where the set next begins or ends. */
static void narrow(struct range *range, const struct rangeset *set)
{
    struct range run = rangeset_first(set, *range);
    if (!range_is_empty(run))
        range->end = run.begin == range->begin ? run.end : run.begin;
}

bool sighting_next_stretch(const struct sighting *sighting, struct stretch *stretch)
{
    uint64_t offset = stretch->range.end;
    bool is_first = !stretch->fragment;
    if (is_first)
        stretch->fragment = sighting->record.placement.fragments.items;
    if (offset == sighting->record.bytes)
        return is_first;
    while (stretch->fragment->range.end <= offset)
        stretch->fragment++;
    stretch->range = RANGE(offset, stretch->fragment->range.end);
    ARRAY_EACH(holder, sighting->holders) {
        narrow(&stretch->range, &holder->holding.ranges);
        narrow(&stretch->range, &holder->holding.damaged);
        narrow(&stretch->range, &holder->holding.cached);
    }
    return true;
}

struct safety sighting_safety(const struct sighting *sighting)
{
    struct safety safety = {.copies = UINT32_MAX};
    for (struct stretch stretch = {0}; sighting_next_stretch(sighting, &stretch);) {
        uint32_t copies = 0;
        bool offered = false;
        ARRAY_EACH(holder, sighting->holders) {
            if (!holder->live)
                continue;
            copies += holding_keeps(&holder->holding, stretch.range);
            offered |= holding_offers(&holder->holding, stretch.range);
            safety.damaged_bytes += rangeset_bytes_within(&holder->holding.damaged, stretch.range);
        }
        safety.copies = MIN(safety.copies, copies);
        safety.is_short |= copies < stretch.fragment->servers.count;
        safety.is_lost |= !offered;
        safety.unavailable_bytes += offered ? 0 : range_size(stretch.range);
    }
    return safety;
}
