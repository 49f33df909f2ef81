/*
 * The nodes that one node keeps in touch with: its successors, its predecessors, and its fingers,
 * which are the first node at or past each power of two. Only nodes that have spoken are in it, so
 * when one dies the next in order takes over its part.
 */
#pragma once

#include "rlsd/ring/message.h"

struct ring_contact {
    struct ring_member member;
    struct ring_id distance;
    unsigned silent_ticks;
    bool precedes_us; /* by its own last word */
    bool follows_us;
};

/* Clockwise from `centre`. All zeroes is empty, and the owner frees `items`. */
struct ring_table {
    struct ring_id centre;
    struct ring_contact *items;
    size_t count;
    size_t capacity;
    bool changed; /* for the owner to clear */
};

struct ring_contact *ring_table_find(const struct ring_table *table, const char *name);

/* Whether it is missing from the table, and would have a part in it. */
bool ring_table_wants(const struct ring_table *table, const struct ring_member *member);

/* Notes that it has spoken. Returns NULL if the table has no use for it. */
struct ring_contact *ring_table_admit(struct ring_table *table, const struct ring_member *member);
void ring_table_remove(struct ring_table *table, const char *name);

/* The nth node before the centre, from 1; NULL in a ring that has too few. */
const struct ring_contact *ring_table_predecessor(const struct ring_table *table, size_t nth);

/* The successors and predecessors, clockwise. Returns how many. */
size_t ring_table_neighbours(const struct ring_table *table,
                             struct ring_member neighbours[RING_NEIGHBOURS]);

/* The key's owner if that is a successor, or else the last node short of it. Needs a contact. */
const struct ring_member *ring_table_next_hop(const struct ring_table *table, struct ring_id key,
                                              bool *is_owner);
