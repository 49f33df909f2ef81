#include "common/base/range_list.h"

#include <string.h>

void range_list_clear(struct range_list *list)
{
    free(list->storage);
    *list = (struct range_list){0};
}

/* Leaves free slots at both ends, so that either can move. */
static void make_room(struct range_list *list, size_t growth)
{
    size_t before = (size_t)(list->items - list->storage);
    if (list->storage && before >= growth && list->capacity - before - list->count >= growth)
        return;
    size_t margin = list->count / 2 + growth + 1;
    list->capacity = list->count + 2 * margin;
    struct range *storage = NEW_ARRAY(struct range, list->capacity);
    if (list->storage)
        memcpy(storage + margin, list->items, list->count * sizeof *storage);
    free(list->storage);
    list->storage = storage;
    list->items = storage + margin;
}

void range_list_splice(struct range_list *list, size_t index, size_t removed,
                       const struct range *added, size_t added_count)
{
    make_room(list, added_count > removed ? added_count - removed : 0);
    for (size_t i = 0; i < removed; i++)
        list->bytes -= range_size(list->items[index + i]);

    size_t after = list->count - index - removed;
    struct range *items = list->items;
    if (added_count != removed && index < after) {
        list->items = items + ((ptrdiff_t)removed - (ptrdiff_t)added_count);
        memmove(list->items, items, index * sizeof *items);
    } else if (added_count != removed) {
        memmove(items + index + added_count, items + index + removed, after * sizeof *items);
    }
    list->count = index + added_count + after;
    for (size_t i = 0; i < added_count; i++) {
        list->items[index + i] = added[i];
        list->bytes += range_size(added[i]);
    }
}

void range_list_append(struct range_list *list, struct range range)
{
    if (range_is_empty(range))
        return;
    bool follows = list->count > 0 && list->items[list->count - 1].end == range.begin;
    if (follows)
        range.begin = list->items[list->count - 1].begin;
    range_list_splice(list, list->count - follows, follows, &range, 1);
}

uint64_t range_list_remove(struct range_list *list, struct range range)
{
    uint64_t found_bytes = 0;
    for (size_t i = 0; i < list->count && found_bytes < range_size(range);) {
        struct range item = list->items[i];
        struct range gone = range_overlap(item, range);
        if (range_is_empty(gone)) {
            i++;
            continue;
        }
        struct range kept[2];
        size_t kept_count = 0;
        if (item.begin < gone.begin)
            kept[kept_count++] = RANGE(item.begin, gone.begin);
        if (gone.end < item.end)
            kept[kept_count++] = RANGE(gone.end, item.end);
        range_list_splice(list, i, 1, kept, kept_count);
        found_bytes += range_size(gone);
        i += kept_count;
    }
    return found_bytes;
}
