/*
 * A binary tree of servers on virtual time, each deciding by serverd's replication policy. Files of
 * one size start at the root, and the leaves request them at random moments. A file comes down one
 * link at a time, each link carrying one file at a time, and copies are taken as it passes.
 */
#pragma once

#include "common/base/memory.h"
#include "common/base/random.h"
#include "serverd/policy/policy.h"

enum {
    CACHE_LEVELS = 4,
    CACHE_NODES = (1 << CACHE_LEVELS) - 1, /* the root is 0, and n's children 2n+1 and 2n+2 */
    CACHE_FIRST_LEAF = CACHE_NODES / 2,
    CACHE_LEAVES = CACHE_NODES - CACHE_FIRST_LEAF,
    CACHE_FILES = 100,
    CACHE_RECENT = 200,
};

enum access_pattern {
    ACCESS_RANDOM,
    ACCESS_LOCALIZED, /* 9 in 10 repeat one of the CACHE_RECENT last of this leaf and its sibling */
    ACCESS_HOT,       /* 6 in 10 are for file 0 */
    ACCESS_PATTERN_COUNT,
};

struct cache_terms {
    enum policy_kind kind;
    uint64_t thresholds[CACHE_LEVELS - 1];
    uint64_t capacity_bytes[CACHE_LEVELS]; /* by depth */
    uint64_t file_bytes;
    uint64_t crossing_us; /* for a file to cross a link */
    uint64_t interval_us; /* between one leaf's requests, on average */
    enum access_pattern pattern;
    uint64_t seed;
};

enum presence {
    PRESENCE_NONE,
    PRESENCE_COMING,
    PRESENCE_HELD,
};

struct cache_entry {
    enum presence presence;
    uint64_t made_us;
    unsigned readers;
    uint64_t from_sender[2]; /* the children; at a leaf, the first is its users */
    uint64_t for_dataset;
    int64_t offset;
};

struct cache_node {
    struct cache_entry files[CACHE_FILES];
    uint64_t for_all;
    uint64_t used_bytes;
    uint64_t link_free_us; /* the link from its parent */
};

struct cache_totals {
    uint64_t requests;
    uint64_t answered;
    uint64_t response_us;    /* summed over those answered */
    uint64_t crossings;      /* of a link by a requested file */
    uint64_t copy_crossings; /* that fetching each copy from the holder, by itself, would add */
    uint64_t copies;
    uint64_t evictions;
    uint64_t misses[CACHE_FILES]; /* requests that their leaf could not answer */
};

/* A file on its way down. */
struct parcel {
    size_t file;
    size_t holder, next, leaf; /* it is crossing the link to `next` */
    unsigned takers;           /* a bit for each node that is to keep a copy */
    uint64_t requested_us;
    uint64_t due_us;
};

/* The fields are for reading only. */
struct cache_tree {
    struct cache_terms terms;
    struct cache_node nodes[CACHE_NODES];
    struct cache_totals totals;
    ARRAY(struct parcel) parcels;
    struct random random;
    uint64_t now_us;
    struct recent {
        size_t files[CACHE_RECENT];
        size_t count;
    } recent[CACHE_LEAVES / 2];
};

/* The experiment of Chang, Huang and Huang, with what they leave open filled in. */
struct cache_terms cache_terms_of_paper(enum policy_kind kind, enum access_pattern pattern,
                                        uint64_t seed);

struct cache_tree *cache_tree_new(const struct cache_terms *terms);
void cache_tree_free(struct cache_tree *tree);

/* Advances to the next request, and makes it. A seed gives every policy the same requests. */
void cache_tree_step(struct cache_tree *tree);

/* Advances until every request is answered. */
void cache_tree_settle(struct cache_tree *tree);

static inline size_t cache_parent(size_t node)
{
    return (node - 1) / 2;
}

static inline size_t cache_depth(size_t node)
{
    return node == 0 ? 0 : 1 + cache_depth(cache_parent(node));
}
