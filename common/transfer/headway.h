/*
 * Tells whether a download is getting anywhere. Bytes that arrive count only for a while unless
 * blocks come of them, so that a server cannot keep a download alive by sending what is of no use.
 * All zeroes is a download's start.
 */
#pragma once

#include "common/transfer/ledger.h"

struct headway {
    uint64_t settled_bytes; /* of the manifest, written, or found bad: each can count only once */
    uint64_t fetched_bytes;
    uint64_t credit_bytes; /* that may still count, until something more is settled */
};

/* Whether there has been any since the last call. */
bool headway_update(struct headway *headway, const struct intake *intake,
                    const struct ledger *ledger);
