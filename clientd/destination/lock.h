/*
 * Lets one `get` at a time use a work folder. Where the file system has no locks, as NFS and Lustre
 * may not, each run leaves a marker that names its process and host, and looks for others.
 */
#pragma once

#include "common/base/arena.h"

#define LOCK_NAME "lock"

struct lock {
    int fd; /* of the lock file, whose content is the caller's */
    const char *path;
    const char *marker; /* NULL if there was no need of one */
};

/* Fails with STATUS_OTHER if another run, which writes to `destination`, has it. */
bool lock_take(struct lock *lock, const char *folder, const char *destination, struct arena *arena,
               struct error *error);
void lock_release(struct lock *lock);
