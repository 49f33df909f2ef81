/* This server's place in the tree, its policy, and the copies that demand has called for. */
#pragma once

#include "common/net/endpoint.h"
#include "serverd/policy/policy.h"
#include "serverd/worklist.h"

struct cache {
    struct database *counts;
    struct worklist *wanted;
    _Atomic uint64_t capacity_bytes;

    pthread_mutex_t mutex; /* for the rest, which a reload replaces */
    struct policy policy;
    struct endpoint parent; /* unless the depth is 0 */
};

struct cache *cache_open(const char *folder, struct error *error);
void cache_close(struct cache *cache);
void cache_configure(struct cache *cache, const struct config *config);

/* A copy of the settings, which lives in `arena`. */
struct policy cache_policy(struct cache *cache, struct endpoint *parent, struct arena *arena);
