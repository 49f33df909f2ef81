/*
 * A server that has work and sends nothing for too long is made to rest, until it sends something.
 * After each rest it is asked for a few bytes. Both times double. All zeroes is a server that has
 * never stalled.
 */
#pragma once

#include "coallocd/scheduler/board.h"

struct stall {
    unsigned count;
    uint64_t rest_until_us; /* 0 unless it is resting */
};

/* Returns whether a rest has begun. The caller takes back the server's work. */
bool stall_check(struct stall *stall, struct board *board, const struct board_server *server);
