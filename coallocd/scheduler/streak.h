/*
 * Chunks from one server that have arrived in order, and that no decision waits for. They go on the
 * board as one at the next tick, which with many servers saves most of the scheduler's work. All
 * zeroes is a streak that takes nothing.
 */
#pragma once

#include "coallocd/scheduler/board.h"

struct streak {
    struct range range;
    uint64_t last_us;
    uint64_t limit; /* a chunk that reaches this offset does call for a decision */
};

/* An empty one, at the head of the server's queue. */
struct streak streak_begin(const struct board *board, const struct board_server *server);

/* Returns whether the chunk has become part of it. */
bool streak_extend(struct streak *streak, struct range chunk, uint64_t now_us);
