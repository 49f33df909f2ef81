/* The removals that a server has heard of. It keeps them for good, so that no index has to. */
#pragma once

#include "common/base/arena.h"
#include "proto/replica.pb-c.h"
#include "serverd/store.h"

/* Checks and stores a tombstone, and marks the versions that it ends as removed. */
bool tombstones_add(struct store *store, const Sheaf__Tombstone *tombstone, struct error *error);

/* They are numbered as they come. This gives up to `limit` of those with numbers above `after`. */
Sheaf__Tombstones *tombstones_list(struct store *store, uint64_t after, size_t limit,
                                   struct arena *arena, struct error *error);

/* Within a transaction on the store's writer: marks the name's ended versions as removed. */
void tombstones_apply(struct store *store, const char *name);
