/* Positions on the ring: 160-bit numbers that wrap, and the arcs between them. */
#pragma once

#include "common/base/random.h"

#include <stdbool.h>

enum {
    RING_ID_BITS = 160,
    RING_ID_SIZE = RING_ID_BITS / 8,
    RING_ID_WORDS = RING_ID_BITS / 32,
};

struct ring_id {
    uint32_t words[RING_ID_WORDS]; /* the most significant first */
};

struct ring_id_text {
    char text[2 * RING_ID_SIZE + 1];
};

/* What lies clockwise after `from`, up to and with `to`: the whole ring if the two are equal. */
struct ring_arc {
    struct ring_id from;
    struct ring_id to;
};

/* Where a name belongs: at its SHA-1. */
struct ring_id ring_id_of_name(const char *name);

struct ring_id ring_id_from_bytes(const uint8_t bytes[RING_ID_SIZE]);
void ring_id_to_bytes(struct ring_id id, uint8_t bytes[RING_ID_SIZE]);
struct ring_id_text ring_id_hex(struct ring_id id);

int ring_id_compare(struct ring_id a, struct ring_id b);
bool ring_id_equal(struct ring_id a, struct ring_id b);

/* Clockwise. */
struct ring_id ring_id_distance(struct ring_id from, struct ring_id to);

/* The position 2^bit further on. */
struct ring_id ring_id_leap(struct ring_id id, unsigned bit);

/* How many bits the number takes to write. */
unsigned ring_id_length(struct ring_id id);

bool ring_arc_has(struct ring_arc arc, struct ring_id id);

/* Its part of the whole ring, in (0, 1]. */
double ring_arc_share(struct ring_arc arc);

/* The position that is `percent` of the way along, for a percentage under 100. */
struct ring_id ring_arc_point(struct ring_arc arc, unsigned percent);

/* The rest take a ring's identifiers in clockwise order. A node's gap is the arc that it ends. */
struct ring_arc ring_gap(const struct ring_id *ids, size_t count, size_t node);

/* The node with the widest gap. Chance settles a tie, which spreads simultaneous joiners out. */
size_t ring_widest_gap(const struct ring_id *ids, size_t count, struct random *random);

/* The gaps' standard deviation over their mean. */
double ring_deviation(const struct ring_id *ids, size_t count);
