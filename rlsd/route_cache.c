#include "rlsd/route_cache.h"

void route_cache_clear(struct route_cache *cache)
{
    free(cache->items);
    *cache = (struct route_cache){0};
}

void route_cache_add(struct route_cache *cache, const struct ring_member *owner,
                     struct ring_arc arc)
{
    route_cache_forget(cache, owner->name);
    for (size_t i = cache->count; i-- > 0;) {
        struct ring_arc old = cache->items[i].arc;
        if (ring_arc_has(arc, old.to) || ring_arc_has(old, arc.to))
            cache->items[i] = cache->items[--cache->count];
    }
    ARRAY_PUSH(*cache, (struct cached_route){*owner, arc});
}

bool route_cache_find(const struct route_cache *cache, struct ring_id key,
                      struct ring_member *owner)
{
    ARRAY_EACH(route, *cache) {
        if (ring_arc_has(route->arc, key)) {
            *owner = route->owner;
            return true;
        }
    }
    return false;
}

void route_cache_forget(struct route_cache *cache, const char *owner)
{
    for (size_t i = cache->count; i-- > 0;) {
        if (text_equal(cache->items[i].owner.name, owner))
            cache->items[i] = cache->items[--cache->count];
    }
}
