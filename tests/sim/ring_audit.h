/* A simulated ring as seen from outside: what it should look like, and how well it routes. */
#pragma once

#include "tests/sim/ring_world.h"

/* The keys that have been published, by number. Zero is no version yet. */
struct audit_keys {
    uint64_t *versions;
    size_t count;
};

/* The caller frees it. */
char *audit_key_name(size_t key);

/* Gives a new version of a key to one node alone, wherever on the ring that is. */
void audit_publish(struct ring_world *world, struct audit_keys *keys, size_t key, size_t node);

/*
 * Whether the nodes that are up form one ordered ring, with the newest version of each key on its
 * three owners and nowhere else.
 */
bool audit_ring(const struct ring_world *world, const struct audit_keys *keys, struct error *error);

/* Runs the world until that holds. */
bool audit_await(struct ring_world *world, const struct audit_keys *keys, uint64_t patience_us,
                 struct error *error);

/* The relative deviation of the gaps between nodes. */
double audit_deviation(const struct ring_world *world);

struct audit_routing {
    size_t wrong; /* lookups that were lost, or named another than the owner */
    double mean_hops;
    double mean_delay_ms;
    double mean_contacts;
};

/* Looks up random keys from random nodes. */
struct audit_routing audit_routing(struct ring_world *world, size_t lookups, struct random *random);
