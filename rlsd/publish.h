/* Putting listings on the ring. */
#pragma once

#include "rlsd/index.h"

struct committed_keys {
    struct digest *items;
    size_t count;
    size_t capacity;
};

/*
 * Puts each entry on its owner and the owner's keepers, and then takes it off the list, so that
 * after a failure another call can go on. Adds to `committed`, which may be NULL, the versions
 * among them that are committed anywhere. Those that turn out to be removed leave the catalog, if
 * no server here still holds them.
 */
bool publish_entries(struct index *index, struct entry_list *entries,
                     struct committed_keys *committed, struct error *error);
