/* Which of a dataset's entries --only asks for. */
#pragma once

#include "common/base/text.h"
#include "common/dataset/manifest.h"

/*
 * A flag for each entry, for the caller to free: those whose path matches a glob, all that is in a
 * folder that matches, and the folders above. `*` matches slashes too. No globs means everything.
 * A dataset that is one file goes by `root_name`.
 */
bool *selection_new(const struct manifest *manifest, struct words globs, const char *root_name,
                    struct error *error);
