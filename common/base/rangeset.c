#include "common/base/rangeset.h"

#include <string.h>

void rangeset_clear(struct rangeset *set)
{
    range_list_clear(&set->ranges);
}

/* The index of the first range that ends after `offset`. */
static size_t search(const struct rangeset *set, uint64_t offset)
{
    size_t low = 0;
    size_t high = set->ranges.count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (set->ranges.items[middle].end > offset)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

uint64_t rangeset_add(struct rangeset *set, struct range range)
{
    if (range_is_empty(range))
        return 0;
    struct range_list *list = &set->ranges;
    size_t first = range.begin > 0 ? search(set, range.begin - 1) : 0;
    size_t last = first;
    for (; last < list->count && list->items[last].begin <= range.end; last++) {
        range.begin = MIN(range.begin, list->items[last].begin);
        range.end = MAX(range.end, list->items[last].end);
    }
    uint64_t bytes_before = list->bytes;
    range_list_splice(list, first, last - first, &range, 1);
    return list->bytes - bytes_before;
}

uint64_t rangeset_remove(struct rangeset *set, struct range range)
{
    struct range_list *list = &set->ranges;
    size_t first = search(set, range.begin);
    size_t last = first;
    while (last < list->count && list->items[last].begin < range.end)
        last++;
    if (first == last || range_is_empty(range))
        return 0;

    struct range kept[2];
    size_t kept_count = 0;
    if (list->items[first].begin < range.begin)
        kept[kept_count++] = RANGE(list->items[first].begin, range.begin);
    if (range.end < list->items[last - 1].end)
        kept[kept_count++] = RANGE(range.end, list->items[last - 1].end);
    uint64_t bytes_before = list->bytes;
    range_list_splice(list, first, last - first, kept, kept_count);
    return bytes_before - list->bytes;
}

void rangeset_add_all(struct rangeset *set, const struct rangeset *other)
{
    ARRAY_EACH(range, other->ranges)
        rangeset_add(set, *range);
}

void rangeset_remove_all(struct rangeset *set, const struct rangeset *other)
{
    ARRAY_EACH(range, other->ranges)
        rangeset_remove(set, *range);
}

void rangeset_intersect(struct rangeset *set, const struct rangeset *other)
{
    uint64_t kept_end = 0;
    ARRAY_EACH(range, other->ranges) {
        rangeset_remove(set, RANGE(kept_end, range->begin));
        kept_end = range->end;
    }
    rangeset_remove(set, RANGE(kept_end, UINT64_MAX));
}

struct rangeset rangeset_slice(const struct rangeset *set, struct range within)
{
    struct rangeset slice = {0};
    RANGESET_EACH(run, set, within)
        range_list_append(&slice.ranges, run);
    return slice;
}

struct range rangeset_first(const struct rangeset *set, struct range within)
{
    size_t index = search(set, within.begin);
    if (index == set->ranges.count)
        return RANGE(0, 0);
    return range_overlap(set->ranges.items[index], within);
}

struct range rangeset_first_gap(const struct rangeset *set, struct range within)
{
    struct range run = rangeset_first(set, within);
    if (!range_is_empty(run) && run.begin == within.begin) {
        within.begin = run.end;
        run = rangeset_first(set, within);
    }
    return range_is_empty(run) ? within : RANGE(within.begin, run.begin);
}

uint64_t rangeset_bytes_within(const struct rangeset *set, struct range within)
{
    uint64_t bytes = 0;
    RANGESET_EACH(run, set, within)
        bytes += range_size(run);
    return bytes;
}

bool rangeset_covers(const struct rangeset *set, struct range range)
{
    return range_size(rangeset_first(set, range)) == range_size(range);
}

bool rangeset_touches(const struct rangeset *set, struct range range)
{
    return !range_is_empty(rangeset_first(set, range));
}

bool rangeset_equal(const struct rangeset *a, const struct rangeset *b)
{
    size_t count = a->ranges.count;
    return count == b->ranges.count && (count == 0 || memcmp(a->ranges.items, b->ranges.items,
                                                             count * sizeof(struct range)) == 0);
}
