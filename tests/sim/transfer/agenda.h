/* What is still to happen in a simulated transfer, in order of time. All zeroes is empty. */
#pragma once

#include "common/base/range.h"

enum happening_kind {
    HAPPENING_ASSIGNMENT, /* these two reach a server */
    HAPPENING_REVOCATION,
    HAPPENING_SENT,    /* a chunk has left a server */
    HAPPENING_ARRIVAL, /* and has reached the client */
    HAPPENING_REPORT,  /* the client's news reaches the co-allocator */
    HAPPENING_TIMER,
    HAPPENING_INCIDENT,
};

struct happening {
    uint64_t at_us;
    enum happening_kind kind;
    uint32_t index; /* of a server, or an incident */
    struct range range;
    uint64_t serial; /* set by agenda_add; of two at the same time, the lower comes first */
};

struct agenda {
    ARRAY(struct happening) heap;
    uint64_t last_serial;
};

/* Returns its serial, which is above 0. */
uint64_t agenda_add(struct agenda *agenda, struct happening happening);

/* Removes the earliest. There must be one. */
struct happening agenda_take(struct agenda *agenda);
