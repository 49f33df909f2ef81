/* The hosts' and users' folders in DIR, the folder that `sheaf grid init` made. */
#pragma once

#include "common/base/text.h"

/* The real path of DIR, and the sorted names of the folders in it that have a config. */
struct folders {
    const char *root;
    struct words names;
};

bool folders_find(struct folders *folders, const char *given, struct arena *arena,
                  struct error *error);
