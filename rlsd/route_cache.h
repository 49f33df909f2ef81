/* Which nodes own which arcs, as lookups have found. It has at most one arc for each node. */
#pragma once

#include "rlsd/ring/message.h"

/* All zeroes is empty. */
struct route_cache {
    struct cached_route {
        struct ring_member owner;
        struct ring_arc arc;
    } * items;
    size_t count;
    size_t capacity;
};

void route_cache_clear(struct route_cache *cache);

/* Replaces whatever overlaps the arc. */
void route_cache_add(struct route_cache *cache, const struct ring_member *owner,
                     struct ring_arc arc);
bool route_cache_find(const struct route_cache *cache, struct ring_id key,
                      struct ring_member *owner);
void route_cache_forget(struct route_cache *cache, const char *owner);
