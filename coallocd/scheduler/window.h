/* How much work a server is given ahead of time, so that its link never waits for an order. */
#pragma once

#include "coallocd/scheduler/board.h"
#include "common/transfer/chunking.h"

/* Dividing work more finely than a server sends it gains nothing. */
#define LEAST_PART_BYTES CHUNK_LEAST_BYTES

/* A server with less than this in its queue should get another piece. */
uint64_t window_bytes(const struct board *board, const struct board_server *server);

static inline uint64_t bytes_in(double seconds, double rate)
{
    return (uint64_t)CLAMP(seconds * rate, 0, 0x1p62);
}
