/* Tells whether two destinations would get in each other's way, however they were spelled. */
#pragma once

#include "common/base/arena.h"

/* An absolute path, which need not exist, with links, `.` and `..` resolved and a final slash. */
const char *place_of(const char *path, struct arena *arena);

/* Whether two places are the same, or one lies within the other. */
bool place_overlaps(const char *a, const char *b);
