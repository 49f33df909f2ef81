/* The tree of servers that `serverd.parent` describes, and the keys that depend on its shape. */
#pragma once

#include "common/base/config.h"

/* An error starts with the file and the line at fault. */
bool config_tree_check(const struct config *config, struct error *error);

/* These need a config that has passed that check. A root has no parent, and the depth 0. */
const struct member *config_tree_parent(const struct config *config, const struct member *host);
size_t config_tree_depth(const struct config *config, const struct member *host);
bool config_tree_is_above(const struct config *config, const struct member *upper,
                          const struct member *lower);

/* The host's thresholds as numbers. The caller frees them. */
uint64_t *config_tree_thresholds(const struct member *host);
