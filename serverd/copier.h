/* Fetches blocks from other servers into the store, as a background transfer. */
#pragma once

#include "common/dataset/sighting.h"
#include "common/net/task_call.h"
#include "serverd/server.h"

enum copy_purpose {
    COPY_TO_KEEP,
    COPY_TO_CACHE,
    COPY_TO_MEND, /* replaces damaged blocks, and holds nothing new */
};

struct copy {
    struct server *server;
    const struct record *record;
    const struct rangeset *ranges;
    enum copy_purpose purpose;
    const struct halt *halt;
    struct task_progress *progress; /* may be NULL */
    uint64_t fetched_bytes;         /* the result */
};

/* Returns once the blocks are verified, durable and announced. What did arrive is kept a while. */
bool copier_run(struct copy *copy, struct error *error);

/* A version's manifest alone, from its holders. The caller frees it. */
struct manifest *copier_fetch_manifest(struct server *server, const struct sighting *sighting,
                                       const struct halt *halt, struct error *error);
