/* The versions that a server holds: each one's record, manifest and holding, by its key. */
#pragma once

#include "common/dataset/holding.h"
#include "common/dataset/record.h"
#include "proto/index.pb-c.h"
#include "proto/transfer.pb-c.h"
#include "serverd/store.h"

struct key_list {
    struct digest *items;
    size_t count;
    size_t capacity;
};

/* Stores a version as pending. Every block of `ranges` must be in the store. */
bool versions_prepare(struct store *store, const struct record *record,
                      const struct manifest *manifest, const struct rangeset *ranges,
                      struct error *error);
bool versions_commit(struct store *store, const struct digest *key, struct error *error);

/* Forgets a version, unless it has been committed. */
bool versions_drop_pending(struct store *store, const struct digest *key, struct error *error);

/* Stops offering these blocks. */
bool versions_mark_damaged(struct store *store, const struct digest *key,
                           const struct manifest *manifest, const struct rangeset *damaged,
                           struct error *error);

/* The record and holding as they are announced. Fails with STATUS_NOT_FOUND if it is not held. */
Sheaf__Announcement *versions_describe(struct store *store, const struct digest *key,
                                       struct arena *arena, struct error *error);

/* Up to `count` pages, and fewer if they would not fit in a frame. */
Sheaf__ManifestPages *versions_read_pages(struct store *store, const struct digest *key,
                                          uint64_t first, uint64_t count, struct arena *arena,
                                          struct error *error);

/* These add to `keys`. The time is on clock_wall_us(). */
bool versions_list(struct store *store, struct key_list *keys, struct error *error);
bool versions_list_pending(struct store *store, uint64_t before_us, struct key_list *keys,
                           struct error *error);
