/* Putting listings on the ring. */
#pragma once

#include "rlsd/listing.h"
#include "rlsd/node.h"

struct committed_keys {
    struct digest *items;
    size_t count;
    size_t capacity;
};

/*
 * Returns once each entry is on its owner and the owner's keepers, or at the first that is not.
 * Takes those that are off the list, so that another call can go on. Adds to `committed`, which may
 * be NULL, the versions among them that are committed anywhere.
 */
bool publish_entries(struct node *node, struct entry_list *entries,
                     struct committed_keys *committed, struct error *error);
