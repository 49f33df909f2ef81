/*
 * The hidden folder in which a download's files grow until they are complete. It holds a lock, so
 * that one `get` at a time writes to a destination, and the unfinished files under `stage`.
 *
 * There is no other resume state: whatever blocks are there are found by hashing them.
 */
#pragma once

#include "clientd/destination/lock.h"

#define WORKSPACE_SUFFIX ".sheaf-work" /* its whole name, when it is inside */

struct workspace {
    const char *path;
    const char *stage; /* mirrors the destination: a file, or a tree */
    struct lock lock;
    bool inside; /* the destination, instead of beside it */
    bool fresh;  /* no earlier run left anything */
};

/* `destination` is an absolute path without links. */
bool workspace_open(struct workspace *workspace, const char *destination, struct arena *arena,
                    struct error *error);

/* Keeps the folder, unless told to remove it. */
bool workspace_close(struct workspace *workspace, bool remove, struct error *error);
