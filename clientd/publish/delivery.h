/* One server's part in a put: the steps of the upload protocol, over one or more streams. */
#pragma once

#include "common/dataset/record.h"
#include "common/dataset/tree.h"
#include "common/net/stream.h"

enum { DELIVERY_LANE_LIMIT = 4 };

/* What all of a put's deliveries share. */
struct consignment {
    struct tls *tls;
    const struct tree *tree;
    const struct manifest *manifest;
    const struct record *record;
    const struct halt *halt;
};

struct delivery {
    const struct consignment *consignment;
    struct endpoint endpoint;
    _Atomic uint64_t lacking_bytes;
    _Atomic uint64_t sent_bytes;
    atomic_bool out_of_space; /* or its disk has failed */
    bool committed;

    struct stream *lanes[DELIVERY_LANE_LIMIT]; /* the first carries the record too */
    struct pieces pieces;
    atomic_size_t next_piece;
    atomic_bool *stopping; /* set by whichever lane of the put fails first */
};

/* Sends the blocks that the server lacks, on up to `lane_count` streams, and then the manifest. */
bool delivery_prepare(struct delivery *delivery, size_t lane_count, struct error *error);

/* Whether the server still has what it prepared, as it does for as long as the stream lasts. */
bool delivery_confirm(struct delivery *delivery, struct error *error);
bool delivery_commit(struct delivery *delivery, struct error *error);

/* Asks the server to keep nothing of this put. */
void delivery_abandon(struct delivery *delivery);
void delivery_clear(struct delivery *delivery);
