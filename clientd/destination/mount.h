/* Which mounted file system a folder is on. A file can be renamed only within one. */
#pragma once

#include <stdbool.h>

/* False if either cannot be looked at. Each path is relative to the folder before it. */
bool mount_differs(int at, const char *folder, int other_at, const char *other_folder);

/* Whether something is mounted on this very file. */
bool mount_covers(int at, const char *path);
