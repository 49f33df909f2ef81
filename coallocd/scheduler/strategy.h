/*
 * A strategy decides which server sends what. It does no I/O and reads no clock: all that it knows
 * is on the board. A new one is one file, and one row in strategy.c.
 */
#pragma once

#include "coallocd/scheduler/board.h"
#include "common/base/error.h"

struct strategy {
    const char *name;

    /* Whether bytes that arrive are revoked from the other servers that have them queued. */
    bool revokes_duplicates;

    bool needs_cross_storage;

    /* Returns the strategy's own state, which the other functions get. */
    void *(*start)(struct board *board);
    void (*stop)(void *state);

    /* The fragments are new: at the start, and whenever holders come, go or lose data. */
    void (*replan)(void *state);

    /* A server that is up may need work: it has just delivered, or some time has passed. */
    void (*feed)(void *state, struct board_server *server);
};

extern const struct strategy strategy_auto;

/* The empty name means the default. */
const struct strategy *strategy_find(const char *name, struct error *error);
