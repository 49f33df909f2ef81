/*
 * How much a server sends as one chunk. A chunk cannot be revoked once begun, and the client
 * reports progress chunk by chunk, so chunks must be brief; but each wakes three processes. It does
 * no I/O, so that the simulator can use it too.
 */
#pragma once

#include "common/base/units.h"

/* What our servers send, from one TLS record up; and what the protocol lets any server send. */
#define CHUNK_LEAST_BYTES (16 * KIB)
#define CHUNK_MOST_BYTES MIB
#define CHUNK_LIMIT_BYTES (4 * MIB)

/* The first two fields are for reading. */
struct chunking {
    uint64_t chunk_bytes;
    uint64_t unsent_bytes; /* the most that should wait in the socket */
    double recent_bytes;
    uint64_t recent_at_us;
};

#define CHUNKING_INIT ((struct chunking){CHUNK_LEAST_BYTES, 2 * CHUNK_LEAST_BYTES})

/* A chunk has gone to the socket, and `queued_bytes` of orders remain. */
void chunking_note(struct chunking *chunking, uint64_t sent_bytes, uint64_t queued_bytes,
                   uint64_t now_us);
