/* What the files of the ring's core share. */
#pragma once

#include "rlsd/ring/ring.h"
#include "rlsd/ring/table.h"

/* Silence is counted in ticks, not on the clock, so that a node's own pauses condemn no other. */
enum {
    RING_SILENCE_TICKS = 5,
    RING_RETRY_TICKS = 3,
};

enum ring_phase {
    RING_SEEKING,  /* a ring to join */
    RING_WALKING,  /* round one, for its widest gap */
    RING_CLAIMING, /* the middle of that gap */
    RING_JOINED,
};

struct ring_peer {
    struct ring_member member;
    bool accounted_for; /* it is down, or is seeking too */
};

struct ring_joining {
    struct ring_member guide; /* the member at which walks begin */
    uint64_t claim;
    unsigned ticks;
    unsigned deferring_ticks; /* to a seeker with a lower name, which should found the ring */
};

struct ring_walk {
    struct ring_census census;
    struct ring_member next;
    uint64_t probe; /* 0 unless a walk is under way */
    unsigned silent_ticks;
    uint64_t wanted_number;
};

struct ring_copying {
    unsigned step;     /* of a round; copies.c lists them */
    uint64_t question; /* 0 between rounds */
    unsigned silent_ticks;
    bool settled;
};

struct ring {
    struct ring_member self;
    bool has_id;
    enum ring_phase phase;
    struct ring_report report;
    struct ring_store *store;
    const struct ring_outputs *outputs;
    void *context;
    struct random random;

    uint64_t now_us;
    uint64_t tick_us;
    uint64_t walk_again_us;

    ARRAY(struct ring_peer) peers;
    size_t next_peer;
    struct ring_table table;
    unsigned next_finger;
    ARRAY(struct ring_id) asked; /* the nodes probed on hearsay in this tick */

    /* As last acted on. */
    struct ring_member neighbours[RING_NEIGHBOURS];
    size_t neighbour_count;
    bool anchored;

    struct ring_joining joining;
    struct ring_walk walk;
    struct ring_copying copying;
};

/* ring.c */
uint64_t ring_new_number(struct ring *ring);
void ring_send(struct ring *ring, const struct ring_member *to, struct ring_message message);
void ring_send_state(struct ring *ring, const struct ring_member *to, enum ring_message_type type,
                     uint64_t number);
struct ring_report ring_report(const struct ring *ring);
void ring_probe_hearsay(struct ring *ring, const struct ring_message *message);

/* From the nth predecessor to this node; the whole ring if it has too few. */
struct ring_arc ring_arc_behind(const struct ring *ring, size_t nth);

/* join.c */
void join_seek(struct ring *ring);
void join_tick(struct ring *ring);
void join_hear(struct ring *ring, const struct ring_message *message);
void join_count_out(struct ring *ring, const char *name);
void join_claim(struct ring *ring, const struct ring_census *census);
void join_take_claim(struct ring *ring, const struct ring_message *claim);
void join_take_verdict(struct ring *ring, const struct ring_message *verdict);
void join_anew(struct ring *ring, const struct ring_member *guide);

/* walk.c */
void walk_begin(struct ring *ring);
void walk_begin_soon(struct ring *ring);
void walk_tick(struct ring *ring);
void walk_take_state(struct ring *ring, const struct ring_message *state);

/* route.c */
void route_tick(struct ring *ring);
void route_look_for_self(struct ring *ring, const struct ring_member *through);
void route_take_find(struct ring *ring, const struct ring_message *find);
void route_take_found(struct ring *ring, const struct ring_message *found);

/* copies.c */
void copies_restart(struct ring *ring);
void copies_tick(struct ring *ring);
void copies_take_pull(struct ring *ring, const struct ring_message *pull);
void copies_take_page(struct ring *ring, const struct ring_message *page);
void copies_take_hand(struct ring *ring, const struct ring_message *hand);
void copies_take_taken(struct ring *ring, const struct ring_message *taken);
void copies_hand_all(struct ring *ring, const struct ring_member *to);
