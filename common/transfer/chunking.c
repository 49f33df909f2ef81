#include "common/transfer/chunking.h"

#include "common/base/clock.h"
#include "common/base/memory.h"

#include <math.h>

/*
 * A chunk is an eighth of what was sent in the last 40 ms. On a slow link that is too little to be
 * worth the wake-ups, so there it may be half, until the queue runs short.
 */
#define RECENT_SECONDS 0.04
#define CHUNKS_PER_RECENT 8
#define CHUNKS_PER_QUEUE 8
#define WORTHWHILE_BYTES (128 * KIB)

static uint64_t round_down(uint64_t most_bytes)
{
    uint64_t bytes = CHUNK_LEAST_BYTES;
    while (2 * bytes <= MIN(most_bytes, CHUNK_MOST_BYTES))
        bytes *= 2;
    return bytes;
}

void chunking_note(struct chunking *chunking, uint64_t sent_bytes, uint64_t queued_bytes,
                   uint64_t now_us)
{
    chunking->recent_bytes *= exp(-clock_seconds(now_us - chunking->recent_at_us) / RECENT_SECONDS);
    chunking->recent_bytes += (double)sent_bytes;
    chunking->recent_at_us = now_us;

    uint64_t recent = (uint64_t)chunking->recent_bytes;
    uint64_t brief = round_down(recent / CHUNKS_PER_RECENT);
    uint64_t thrifty = MIN(queued_bytes / CHUNKS_PER_QUEUE, WORTHWHILE_BYTES);
    chunking->chunk_bytes = MAX(brief, round_down(MIN(thrifty, recent / 2)));
    chunking->unsent_bytes = MAX(2 * brief, chunking->chunk_bytes);
}
