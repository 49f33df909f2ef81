/*
 * Publishes a version whose entries and placement are known: hashes the data, delivers it to every
 * server at once, and commits it when all of them have it on disk. Shows its progress.
 */
#pragma once

#include "clientd/publish/delivery.h"

struct publication {
    struct tls *tls;
    const struct halt *halt;
    const struct tree *tree;
    struct manifest *manifest; /* gets its hashes, unless it has them */
    struct record *record;     /* gets the fields that follow from the manifest */
    struct endpoint_list servers;
    struct arena *arena;

    /* The results, which add up over several runs. */
    uint64_t sent_bytes;
    struct words full; /* servers that had no room */
};

bool publication_run(struct publication *publication, struct error *error);
