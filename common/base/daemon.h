/* How every daemon behaves as a process: its command line, its folder, signals and readiness. */
#pragma once

#include "common/base/arena.h"
#include "common/base/loop.h"

struct daemon_arguments {
    const char *config; /* NULL for the usual places */
    bool check_config;
    bool answered; /* the help or the version has been printed, and that is all */
};

/* Takes main()'s arguments. The summary is for the help. */
bool daemon_parse_arguments(char **arguments, const char *summary, struct arena *arena,
                            struct daemon_arguments *parsed, struct error *error);

/* Keeps a second daemon out of a folder until the caller closes `lock_fd`. */
bool daemon_lock_folder(const char *folder, int *lock_fd, struct error *error);

/*
 * Logs that `what` is listening, tells systemd, and runs the loop until SIGTERM or SIGINT. SIGHUP
 * calls `reload`.
 */
void daemon_run(struct loop *loop, const char *what, loop_fn *reload, void *context);
