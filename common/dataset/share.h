/* The names of files that are shared by link, on which the server and the command must agree. */
#pragma once

#include <stdbool.h>

/* Whether XML can hold a path, and clients will take it: it is UTF-8, with no control character. */
bool share_can_name(const char *path);

/* What a dataset's root is called: the last part of its name, if that will do as a file name. */
const char *share_root_name(const char *name);
