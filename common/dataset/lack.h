/* Finding which of a version's blocks must travel to a store, which keeps each content once. */
#pragma once

#include "common/dataset/manifest.h"

/* Sets a flag for each hash whose block the store does not have. */
typedef bool lack_probe_fn(void *context, const struct digest *hashes, size_t count,
                           uint8_t *lacking, struct error *error);

/* Adds to `needed` one block of `share` for each lacking content: a file of zeroes needs one. */
bool lack_find(const struct manifest *manifest, const struct rangeset *share, lack_probe_fn *probe,
               void *context, struct rangeset *needed, struct error *error);
