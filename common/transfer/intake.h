/*
 * The receiving half of a download: what its sources' threads share, from the manifest to the
 * verified blocks. It tells the loop's thread what happens through the outbox and `on_change`.
 */
#pragma once

#include "common/base/crew.h"
#include "common/base/throttle.h"
#include "common/transfer/assembler.h"
#include "common/transfer/manifest_fetch.h"
#include "common/transfer/outbox.h"

struct intake {
    /* Set by the download, and fixed from intake_start() on. */
    struct tls *tls;
    struct loop *loop;
    loop_fn *on_change; /* the assembler exists, the last block is written, or all has failed */
    void *context;
    const struct sink *sink;
    const struct record *record;
    uint64_t transfer;
    struct throttle *throttle; /* may be NULL */
    struct outbox *outbox;

    struct halt halt; /* ends every thread */
    struct crew *crew;
    struct manifest_fetch *fetch;
    atomic_uint extra_lanes;
    atomic_uint throttled_lanes; /* their silence is our own doing */
    _Atomic uint64_t manifest_bytes;

    struct manifest *_Atomic manifest;
    _Atomic uint64_t manifest_at_us;
    struct assembler *_Atomic assembler; /* once the sink has said what it wants */
    atomic_flag failing;
    atomic_bool failed; /* after which `failure` may be read */
    struct error failure;
};

/* Call with the first group of fields set, and the rest zeroed. */
bool intake_start(struct intake *intake, struct error *error);

/* Waits for the threads. The results can still be read. */
void intake_stop(struct intake *intake);
void intake_clear(struct intake *intake);

/* ---- For the sources' threads. */

/* Returns once some server has supplied the manifest. STATUS_CORRUPT: this one's is wrong. */
bool intake_fetch_manifest(struct intake *intake, struct stream *stream, struct error *error);

/* Both fail if the server has broken the protocol, or the whole download has failed. */
bool intake_take_chunk(struct intake *intake, struct news arrival, const uint8_t *data,
                       struct error *error);
bool intake_take_loss(struct intake *intake, uint32_t source, struct range range,
                      struct error *error);
