/* What the commands that run a download have in common: the request, and its progress display. */
#pragma once

#include "clientd/command.h"
#include "clientd/progress.h"
#include "common/transfer/download.h"

/* For NAME[@ID], with the default strategy and time-out, and no sink or observer yet. */
bool fetching_request(struct download_request *request, struct invocation *invocation,
                      const char *name, struct error *error);

/* Runs a download while showing its progress. Free `*download` even if it fails. */
bool fetching_run(struct download_request *request, struct download **download,
                  struct error *error);
