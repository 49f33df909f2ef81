/* What the commands that run a download have in common: the request, and its progress display. */
#pragma once

#include "clientd/command.h"
#include "clientd/progress.h"
#include "common/transfer/download.h"

/* For NAME[@ID], with the default strategy and time-out, and no sink or observer yet. */
bool fetching_request(struct download_request *request, struct invocation *invocation,
                      const char *name, struct error *error);

/* With the parts of unfinished blocks, or a slow download would seem to stall between them. */
uint64_t fetching_arrived_bytes(const struct download_status *status);

/*
 * Runs a download, and shows its progress unless the request has an observer for that. Free
 * `*download` even if it fails.
 */
bool fetching_run(struct download_request *request, struct download **download,
                  struct error *error);
