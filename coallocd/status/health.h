/* How safe one name's data is, by what the index knows of all its versions. */
#pragma once

#include "common/net/caller.h"

/* The worst first. The first three mean what they do in `sheaf audit`. */
enum health_state {
    HEALTH_LOST,
    HEALTH_DAMAGED,
    HEALTH_SHORT,
    HEALTH_UNKNOWN,
    HEALTH_HEALTHY,
    HEALTH_STATE_COUNT,
};

extern const char *const health_state_names[];

struct health_server {
    const char *name;
    const char *state; /* a literal: "sound", "cached", "damaged", "down" or "missing" */
};

/* Apart from `version_count`, it describes the newest of the versions in the worst state. */
struct health {
    enum health_state state;
    uint32_t version_count;
    bool is_older;
    struct digest id;
    uint32_t copies;
    uint32_t wanted_copies;
    struct {
        struct health_server *items;
        size_t count;
    } servers;
};

/* These put what the health points to in `arena`. */
bool health_check(struct health *health, struct caller *index, const char *name,
                  struct arena *arena, struct error *error);
struct health health_copy(const struct health *health, struct arena *arena);
