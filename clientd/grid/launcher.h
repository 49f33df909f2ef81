/*
 * Daemons in the background, for a grid on one machine without a service manager. Each has a log
 * and a pid file in DIR/_run. It holds a lock on that file for as long as it lives, so a stale pid
 * is never taken for a running daemon.
 */
#pragma once

#include "common/base/config.h"
#include "common/base/thread.h"

#include <sys/types.h>

struct launch {
    const char *run_folder;
    const char *host;
    const char *config_path;
    enum daemon_kind kind;
    pid_t pid;
    bool changed; /* by the last call: it was started, or stopped */
};

/* Returns once the daemon is listening, or was already running. */
bool launcher_start(struct launch *launch, const struct halt *halt, struct error *error);

/* Returns once it has exited, or was not running. */
bool launcher_stop(struct launch *launch, const struct halt *halt, struct error *error);
