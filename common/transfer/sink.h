/* Where a download's verified blocks go: a folder, a server's store, or nowhere. */
#pragma once

#include "common/dataset/record.h"

struct sink {
    /*
     * Called once, on any thread, when the manifest is known. Adds the blocks that it needs to
     * `wanted`. The record and the manifest live as long as the download does.
     */
    bool (*prepare)(void *context, const struct record *record, const struct manifest *manifest,
                    struct rangeset *wanted, struct error *error);

    /* Called once for each wanted block that arrives intact, on many threads at a time. */
    bool (*write)(void *context, struct block block, const uint8_t *data, struct error *error);

    void *context;
};
