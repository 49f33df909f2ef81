/* Ring nodes on a simulated network, in virtual time. Nodes are known by number. */
#pragma once

#include "rlsd/ring/ring.h"

struct world_weather {
    double loss;
    double repetition;
    double lateness;     /* the part of the messages that take up to three seconds more */
    uint64_t latency_us; /* one way; each message takes a half to one and a half times this */
};

struct world_lookup {
    bool answered;
    size_t owner;
    unsigned hops;
    uint64_t delay_us;
};

struct ring_world;

/* Each node's configured peers are the first `peer_count`. All are down at first. */
struct ring_world *world_new(size_t node_count, size_t peer_count, uint64_t seed);
void world_free(struct ring_world *world);

void world_set_weather(struct ring_world *world, struct world_weather weather);

/* Messages pass only between nodes on one side. All begin on side 0. */
void world_set_side(struct ring_world *world, size_t node, unsigned side);

/* A node comes back with the identifier and the keys that it had, unless it is wiped. */
void world_start(struct ring_world *world, size_t node);
void world_crash(struct ring_world *world, size_t node);
void world_leave(struct ring_world *world, size_t node);
void world_wipe(struct ring_world *world, size_t node);

/* Has a node that is down remember this identifier. */
void world_give_id(struct ring_world *world, size_t node, struct ring_id id);

/* Starts the first `count` nodes, each once the one before has its place. */
void world_grow(struct ring_world *world, size_t count);

void world_run(struct ring_world *world, uint64_t duration_us);

/* NULL while it is down. */
struct ring *world_ring(const struct ring_world *world, size_t node);
struct ring_store *world_store(const struct ring_world *world, size_t node);
size_t world_node_count(const struct ring_world *world);

/* Runs the lookups at once, from nodes that are up. */
void world_look_up(struct ring_world *world, const size_t *from, const struct ring_id *keys,
                   struct world_lookup *results, size_t count);

/* How many nodes a census from this one counts; 0 if it does not finish in a minute. */
size_t world_survey(struct ring_world *world, size_t node);
