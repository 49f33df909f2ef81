/*
 * One node of an ED-Chord ring, without I/O: messages, the time and a seed go in, and messages come
 * out. It finds itself a place, keeps its neighbours right, routes, and keeps in its store the keys
 * of its own gap and of the two before. docs/index.md describes the protocol.
 */
#pragma once

#include "common/base/clock.h"
#include "rlsd/ring/message.h"

#define RING_TICK_US (400 * MILLISECOND_US)

/* The nodes that a walk once round the ring met, clockwise from where it began. */
struct ring_census {
    uint64_t number;
    struct ring_census_row {
        struct ring_member member;
        struct ring_report report;
    } * items;
    size_t count;
    size_t capacity;
};

/* The caller frees them. */
struct ring_id *ring_census_ids(const struct ring_census *census);

/* None may call back into the ring, and what they are given is only lent. */
struct ring_outputs {
    void (*send)(void *context, const struct ring_member *to, const struct ring_message *message);
    /* Answers ring_find, with a FOUND. */
    void (*on_found)(void *context, const struct ring_message *found);
    /* Answers ring_survey. */
    void (*on_census)(void *context, const struct ring_census *census);
};

struct ring_settings {
    struct ring_member self;
    bool has_id; /* from an earlier run */
    uint64_t seed;
    struct ring_store *store; /* stays the caller's, who may merge entries into it at any time */
    const struct ring_outputs *outputs;
    void *context;
};

struct ring;

/* It does nothing until the first ring_advance. */
struct ring *ring_new(const struct ring_settings *settings);
void ring_free(struct ring *ring);

/* Through whom to join, and to find other rings after a partition. Their ids are not used. */
void ring_set_peers(struct ring *ring, const struct ring_member *peers, size_t count);

/* A number of the caller's for others to see in their censuses. */
void ring_set_note(struct ring *ring, uint64_t note);

void ring_receive(struct ring *ring, const struct ring_message *message, uint64_t now_us);

/* A connection has failed. Silence would show that too, but later. */
void ring_unreachable(struct ring *ring, const char *name, uint64_t now_us);

/* Call it at the deadline, which only it and the two functions above move. */
void ring_advance(struct ring *ring, uint64_t now_us);
uint64_t ring_deadline_us(const struct ring *ring);

/* Tells the neighbours, and hands every key to the successor. No event may follow. */
void ring_leave(struct ring *ring);

/* Looks for a key's owner. `number` is not 0, and the answer, which may never come, repeats it. */
void ring_find(struct ring *ring, struct ring_id key, uint64_t number);

/* Asks for a census. Those with the returned number, or a greater, were begun after this call. */
uint64_t ring_survey(struct ring *ring);

/* NULL while it has no place in a ring. */
const struct ring_member *ring_self(const struct ring *ring);

/* Its gap. False unless the nodes on both sides agree on that. */
bool ring_owned_arc(const struct ring *ring, struct ring_arc *arc);

/* Whether it owns its gap, and has caught up with the other copies of the keys there. */
bool ring_is_settled(const struct ring *ring);

/*
 * Whether ring_advance is so overdue that the neighbours may have given up on this node, and taken
 * its keys. If so, it is not to be believed when it says that it is settled.
 */
bool ring_has_dozed(const struct ring *ring, uint64_t now_us);

/* The successors, then the predecessors, all clockwise. Returns how many. */
size_t ring_neighbours(const struct ring *ring, struct ring_member neighbours[RING_NEIGHBOURS]);
size_t ring_contact_count(const struct ring *ring);
