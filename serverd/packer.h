/*
 * Writes new blocks, one after another, into packs of its own. One thread uses a packer. A block
 * is in the store only once its pack is synced, so a crash leaves data to sweep, never a bad block.
 */
#pragma once

#include "serverd/store.h"

struct packer;

/* Blocks that no version has come to use after `keep_us` are swept. */
struct packer *packer_new(struct store *store, uint64_t keep_us);

/* For blocks that replace damaged ones, which a full server must be able to take too. */
void packer_waive_quota(struct packer *packer);

/* Drops what is not yet flushed. */
void packer_free(struct packer *packer);

/* Adds blocks that lie end to end in `data`. The caller has checked their hashes. */
bool packer_add(struct packer *packer, const struct digest *hashes, const uint32_t *sizes,
                size_t count, const uint8_t *data, struct error *error);
bool packer_flush(struct packer *packer, struct error *error);

/* Has the blocks that it wrote swept at once, unless a version uses them. */
void packer_abandon(struct packer *packer);
