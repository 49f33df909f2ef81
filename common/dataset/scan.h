/* Makes the manifest of a local file or tree. */
#pragma once

#include "common/dataset/tree.h"

/* Lists the entries, leaving the hashes empty. Special files are skipped with a warning. */
struct manifest *scan_entries(const struct tree *tree, uint32_t block_size, const struct halt *halt,
                              struct error *error);

/* Hashes every block, on all cores. Other threads may watch `done_bytes` grow. */
bool scan_hashes(const struct tree *tree, struct manifest *manifest, _Atomic uint64_t *done_bytes,
                 const struct halt *halt, struct error *error);
