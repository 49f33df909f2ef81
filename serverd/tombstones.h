/* The removals that a server has heard of. It keeps them for good, so that no index has to. */
#pragma once

#include "proto/index.pb-c.h"
#include "serverd/store.h"

/* Checks and stores a tombstone, and marks the versions that it ends as removed. */
bool tombstones_add(struct store *store, const Sheaf__Tombstone *tombstone, struct error *error);

/*
 * Tombstones are numbered as they come. Fills the message with up to `limit` of those after
 * `*number`, and moves that on.
 */
bool tombstones_announce(struct store *store, uint64_t *number, size_t limit,
                         Sheaf__Announce *announce, struct arena *arena, struct error *error);

/* Within a transaction on the store's writer: marks the name's ended versions as removed. */
void tombstones_apply(struct store *store, const char *name);
