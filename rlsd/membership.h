/* Who should be in the ring, against who is, and so how far its answers can be trusted. */
#pragma once

#include "rlsd/ring/ring.h"

struct known_member {
    struct ring_member member;
    bool configured;
    bool seen; /* in some census, so that its id is known */
    bool present;
};

/* All zeroes knows nobody. */
struct membership {
    ARRAY(struct known_member) known;
    struct ring_census census; /* the latest */
    uint64_t fingerprint;      /* of its nodes, and their runs */
    bool was_whole;
};

void membership_clear(struct membership *membership);

/* Also forgets the absent members that are not among these. */
void membership_configure(struct membership *membership, const struct ring_member *members,
                          size_t count);

/* Logs who has come and gone. */
void membership_update(struct membership *membership, const struct ring_census *census);

/* What the latest census shows. It lives in an arena. */
struct standing {
    struct ring_census census;
    uint64_t fingerprint;
    struct {
        struct ring_member *items;
        size_t count;
    } missing;
    bool complete;     /* every configured index is in the ring */
    bool settled;      /* each node has the keys of its gap */
    bool published;    /* each index has given all its listings to the ring as it now is */
    bool was_whole;    /* it has at some time been complete and published */
    const char *doubt; /* why names may be out of reach, or NULL */
};

struct standing membership_standing(const struct membership *membership, struct arena *arena);

/* An index that is in the ring, or else one that is missing; NULL for a stranger. */
const struct ring_member *standing_find(const struct standing *standing, const char *name,
                                        bool *present);

/* "hub2, hub3" */
const char *standing_missing_names(const struct standing *standing, struct arena *arena);
