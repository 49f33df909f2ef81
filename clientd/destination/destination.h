/*
 * A download's place on the local disk. Blocks are written in place into files in a workspace,
 * and a file gets its final name only when it is complete and synced. What the destination or an
 * earlier run has already is found by hashing, and not fetched again.
 */
#pragma once

#include "common/base/thread.h"
#include "common/transfer/sink.h"

struct destination;

/* Touches nothing until the sink is prepared. The arguments are borrowed. */
struct destination *destination_new(const char *path, struct words only, const struct halt *halt);
struct sink destination_sink(struct destination *destination);

/* These two are for after the download, and need its manifest to be alive. */
bool destination_install(struct destination *destination, struct error *error);
struct words destination_missing(const struct destination *destination, struct arena *arena);

/* Unfinished files stay in the workspace, for the next run. */
void destination_free(struct destination *destination);
