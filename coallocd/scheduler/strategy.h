/*
 * A strategy decides which server sends what. It does no I/O and reads no clock: all that it knows
 * is on the board. A new one is a file in strategies/, a row in strategy.c, and its name in
 * common/transfer/tuning.c for the client.
 */
#pragma once

#include "coallocd/scheduler/board.h"
#include "common/base/error.h"

struct strategy {
    const char *name;

    /* Whether bytes that arrive are revoked from the other servers that have them queued. */
    bool revokes_duplicates;

    /* Whether servers without a forecast are probed before it begins. */
    bool needs_forecasts;

    bool needs_cross_storage;

    /* Whether it makes do with a few servers while they are all crowded. */
    bool avoids_crowds;

    /* Any function may be NULL. They get the state that `start` returns, or else the board. */
    void *(*start)(struct board *board);
    void (*stop)(void *state);

    /* The fragments are new: at the start, and whenever holders come, go or lose data. */
    void (*replan)(void *state);

    /* A server that is up may need work: its queue is empty or low, or some time has passed. */
    void (*feed)(void *state, struct board_server *server);
};

/* Ends with NULL. The first is the default. */
extern const struct strategy *const strategies[];

/* The empty name means the default. */
const struct strategy *strategy_find(const char *name, struct error *error);
