/* One version and all its holders, as an index last knew them. All zeroes is an empty one. */
#pragma once

#include "common/dataset/holding.h"
#include "common/dataset/record.h"
#include "common/net/caller.h"
#include "proto/index.pb-c.h"

struct sighting {
    struct arena arena;
    struct record record;
    struct holder_list holders;
};

void sighting_clear(struct sighting *sighting);
#define AUTO_SIGHTING AUTO(sighting_clear) struct sighting

/* These two replace what the sighting had. The first looks in the whole grid. */
bool sighting_find(struct sighting *sighting, struct caller *index, Sheaf__Selector *selector,
                   struct error *error);
bool sighting_from_wire(struct sighting *sighting, const Sheaf__Located *located,
                        struct error *error);

/* NULL if the server is not a holder. */
struct holder *sighting_holder(const struct sighting *sighting, const char *server);

/* The same, but adds one that holds nothing yet if need be. */
struct holder *sighting_add_holder(struct sighting *sighting, const struct endpoint *server);

/* Whether the live holders, between them, can send all of a set. */
bool sighting_offers(const struct sighting *sighting, const struct rangeset *ranges);

/* A part of one fragment, of which every holder has all or nothing, and all in the same state. */
struct stretch {
    struct range range;
    const struct fragment *fragment;
};

/* Steps through them, from all zeroes. A version without data has one stretch, which is empty. */
bool sighting_next_stretch(const struct sighting *sighting, struct stretch *stretch);

/* How safe the version is. Cached copies can be read, but do not count as copies. */
struct safety {
    uint32_t copies;            /* the fewest sound, live copies that any of the data has */
    bool is_short;              /* some fragment has fewer than its placement names */
    uint64_t damaged_bytes;     /* on live holders, in all */
    uint64_t unavailable_bytes; /* that no live holder offers */
    bool is_lost;               /* there are such bytes, or no holder is live */
};

struct safety sighting_safety(const struct sighting *sighting);
