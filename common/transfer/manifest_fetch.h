/*
 * Fetches a manifest from several servers at once, each on its own thread. They take pages in
 * turn, and when none is left, ask again for those that a slower server has not yet delivered.
 */
#pragma once

#include "common/dataset/record.h"
#include "common/net/stream.h"

struct manifest_fetch;

struct manifest_fetch *manifest_fetch_new(const struct record *record);
void manifest_fetch_free(struct manifest_fetch *fetch);

enum fetch_result {
    FETCH_COMPLETED, /* by this thread, which now owns the manifest */
    FETCH_OVER,      /* another thread completed it */
    FETCH_BROKEN,    /* this server failed; others go on */
    FETCH_SPOILED,   /* some server sent wrong pages; this fetch cannot succeed */
};

/* Raises `received_bytes` to what this fetch has had, so that failed tries do not add up. */
enum fetch_result manifest_fetch_run(struct manifest_fetch *fetch, struct stream *stream,
                                     _Atomic uint64_t *received_bytes, struct manifest **manifest,
                                     struct error *error);
