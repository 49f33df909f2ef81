/*
 * The simulated client. It puts blocks together and judges them by the real assembler's rules,
 * with a flag in place of the bytes and their hash.
 */
#pragma once

#include "tests/sim/transfer/scenario.h"

enum tiding_kind {
    TIDING_ARRIVED,
    TIDING_BAD,
    TIDING_DISPUTED,
    TIDING_SETTLED,
    TIDING_LOST,
    TIDING_JOINED,
};

struct tiding {
    enum tiding_kind kind;
    uint32_t slot;
    struct range range;
};

struct receiver {
    const struct scenario *scenario;
    struct received_block *blocks;
    uint64_t missing_blocks;
    uint64_t bad_blocks;
    uint64_t disputes;
    ARRAY(struct tiding) tidings; /* not yet reported */
};

struct receiver receiver_new(const struct scenario *scenario);
void receiver_clear(struct receiver *receiver);
void receiver_take(struct receiver *receiver, uint32_t slot, struct range chunk);

/* Tells the scheduler everything since the last time. */
void receiver_report(struct receiver *receiver, struct scheduler *scheduler, uint64_t now_us);
