/* The holders of a version that serve it over HTTPS, and their links. */
#pragma once

#include "clientd/command.h"
#include "common/dataset/sighting.h"

struct mirror {
    const struct holder *holder;
    const char *url; /* up to and including the token */
};

struct mirrors {
    struct mirror *items;
    size_t count;
    uint64_t expires_us; /* when the first of their tokens does */
};

/*
 * Asks every live holder for a token, and warns of those that give none. Fails if none does. The
 * result lives in the invocation's arena, and points into the sighting.
 */
bool mirrors_find(struct mirrors *mirrors, struct invocation *invocation,
                  const struct sighting *sighting, uint64_t lifetime_us, struct error *error);

/* The links to a file, from each mirror that has the whole of it. `name` is ROOT or ROOT/PATH. */
struct words mirrors_links(const struct mirrors *mirrors, const struct entry *file,
                           const char *name, struct arena *arena);
