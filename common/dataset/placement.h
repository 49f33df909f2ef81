/* Which servers a version was published to, fragment by fragment. It lives in an arena. */
#pragma once

#include "common/base/text.h"
#include "common/dataset/manifest.h"
#include "proto/dataset.pb-c.h"

enum { PLACEMENT_SERVER_LIMIT = 4096, PLACEMENT_FRAGMENT_LIMIT = 65536 };

struct fragment {
    struct range range; /* whole blocks; it may be empty */
    struct words servers;
};

struct placement {
    struct words servers; /* each once, in the order first named */
    struct {
        struct fragment *items;
        size_t count;
    } fragments;         /* end to end, covering the data */
    uint64_t copy_count; /* of all the fragments together */
};

/* An empty placement with room for `fragment_count` fragments. */
struct placement placement_new(struct arena *arena, size_t fragment_count);

/* Adds the fragment that runs from the previous one's end to `end`. */
bool placement_add(struct placement *placement, struct arena *arena, uint64_t end,
                   struct words servers, struct error *error);

/* From "SIZE:A,B" texts in data order, of which the last SIZE may be "rest". */
bool placement_parse(struct placement *placement, struct arena *arena, struct words texts,
                     const struct manifest *manifest, struct error *error);

/* `before`, with one more server for each fragment that it is not yet in. */
bool placement_with(struct placement *placement, struct arena *arena,
                    const struct placement *before, const char *server, struct error *error);

bool placement_has_same_cuts(const struct placement *a, const struct placement *b);
bool placement_equal(const struct placement *a, const struct placement *b);

/* What one server is to hold. The caller clears the set. */
struct rangeset placement_share(const struct placement *placement, const char *server);

/* The fewest servers that any of the data has. */
uint32_t placement_copies(const struct placement *placement);

Sheaf__Placement *placement_to_wire(struct arena *arena, const struct placement *placement);
bool placement_from_wire(struct placement *placement, struct arena *arena,
                         const Sheaf__Placement *wire, uint64_t bytes, struct error *error);
