/*
 * Ranges in the order given, such as a server's queue of work. Changes near either end are cheap,
 * however long the list. All zeroes is an empty list; the fields are for reading only.
 */
#pragma once

#include "common/base/range.h"

struct range_list {
    struct range *items;
    size_t count;
    uint64_t bytes; /* the items' total size */
    struct range *storage;
    size_t capacity;
};

void range_list_clear(struct range_list *list);

/* Replaces `removed` items at `index` with `added` ones, which must not lie in the list itself. */
void range_list_splice(struct range_list *list, size_t index, size_t removed,
                       const struct range *added, size_t added_count);

/* Adds to the end, growing the last item if the range follows on from it. */
void range_list_append(struct range_list *list, struct range range);

/* Takes a range out of a list whose items do not overlap. Returns the bytes that were in it. */
uint64_t range_list_remove(struct range_list *list, struct range range);
