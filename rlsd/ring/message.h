/* What ring nodes say to each other. Any message may be lost, late or repeated. */
#pragma once

#include "common/base/address.h"
#include "common/base/text.h"
#include "rlsd/ring/store.h"

enum {
    RING_COPIES = 3,
    RING_SUCCESSORS = 4,
    RING_NEIGHBOURS = RING_SUCCESSORS + RING_COPIES,
    RING_PAGE_LENGTH = 512,
};

struct ring_member {
    char name[LABEL_SIZE];
    struct address address;
    struct ring_id id;
};

static inline bool ring_member_equal(const struct ring_member *a, const struct ring_member *b)
{
    return ring_id_equal(a->id, b->id) && text_equal(a->name, b->name);
}

/* What a node says of itself. */
struct ring_report {
    uint64_t incarnation; /* differs each time that it starts */
    uint64_t note;        /* from ring_set_note */
    uint64_t name_count;
    bool settled;
};

enum ring_message_type {
    RING_PROBE, /* STATE answers */
    RING_STATE, /* also sent unasked, when the neighbours change */
    RING_LEAVE, /* the sender gives up its identifier */
    RING_CLAIM, /* for an identifier in the receiver's gap; GRANT or REFUSE answers */
    RING_GRANT,
    RING_REFUSE,
    RING_FIND, /* passed on until it reaches the key's owner, whose FOUND answers */
    RING_FOUND,
    RING_PULL, /* for the entries that the sender may lack; PAGE answers */
    RING_PAGE,
    RING_HAND, /* entries that the sender should no longer keep; TAKEN answers */
    RING_TAKEN,
    RING_MESSAGE_TYPE_COUNT,
};

/* What it points to is only lent. */
struct ring_message {
    enum ring_message_type type;
    struct ring_member from;
    bool joined;     /* or else `from.id` means nothing */
    uint64_t number; /* an answer repeats it */

    /* PROBE, STATE, LEAVE and GRANT: the successors, then the predecessors, all clockwise. */
    const struct ring_member *neighbours;
    size_t neighbour_count;
    struct ring_report report;

    /* CLAIM: the gap. FOUND: what the sender owns. PULL: what is wanted. */
    struct ring_arc arc;

    /* FIND; FOUND repeats the hops. */
    struct ring_id key;
    const struct ring_member *seeker;
    unsigned hops;
    bool last_hop;

    /* PULL: what the sender has, and the entry after which to go on, if any. */
    const struct ring_summary *summary;
    const struct ring_entry *after;

    /* PAGE and HAND */
    const struct ring_entry *entries;
    size_t entry_count;
    bool more;
};
