#include "serverd/cache/cache.h"

#include "common/base/config_tree.h"
#include "serverd/cache/counts.h"

struct cache *cache_open(const char *folder, struct error *error)
{
    struct database *counts = counts_open(folder, error);
    if (!counts)
        return NULL;
    struct cache *cache = NEW(struct cache);
    *cache = (struct cache){counts, worklist_new(), .mutex = PTHREAD_MUTEX_INITIALIZER};
    return cache;
}

void cache_close(struct cache *cache)
{
    if (!cache)
        return;
    free((void *)cache->policy.thresholds);
    worklist_free(cache->wanted);
    database_close(cache->counts);
    free(cache);
}

void cache_configure(struct cache *cache, const struct config *config)
{
    static const enum policy_kind kinds[] = {
        [REPLICATION_NONE] = POLICY_NONE,
        [REPLICATION_CASCADING] = POLICY_CASCADING,
        [REPLICATION_FAST_SPREAD] = POLICY_FAST_SPREAD,
        [REPLICATION_STATIC_DT] = POLICY_STATIC_DT,
        [REPLICATION_DYNAMIC_DT] = POLICY_DYNAMIC_DT,
    };
    const struct member *self = config->self;
    const struct member *parent = config_tree_parent(config, self);
    LOCK_SCOPE(&cache->mutex);
    free((void *)cache->policy.thresholds);
    cache->policy =
        (struct policy){kinds[self->serverd.replication], config_tree_thresholds(self),
                        self->serverd.thresholds.count, config_tree_depth(config, self)};
    if (parent)
        cache->parent = endpoint_of(parent, DAEMON_SERVERD);
    cache->capacity_bytes = self->serverd.capacity;
}

struct policy cache_policy(struct cache *cache, struct endpoint *parent, struct arena *arena)
{
    LOCK_SCOPE(&cache->mutex);
    struct policy policy = cache->policy;
    policy.thresholds =
        arena_copy(arena, policy.thresholds, policy.threshold_count * sizeof *policy.thresholds);
    *parent = cache->parent;
    return policy;
}
