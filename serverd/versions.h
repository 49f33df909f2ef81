/* The versions that a server holds: each one's record, manifest and holding, by its key. */
#pragma once

#include "common/dataset/holding.h"
#include "common/dataset/record.h"
#include "proto/index.pb-c.h"
#include "proto/transfer.pb-c.h"
#include "serverd/key_list.h"
#include "serverd/store.h"

/* A version's row. All zeroes is an empty one. custody.h changes them. */
struct held {
    struct arena arena;
    struct digest key;
    struct record record;
    struct holding holding;
    const char *root; /* of its files, if it is held in place */
    bool removed;     /* a tombstone has ended it, and it stays only for running downloads */
};

void held_clear(struct held *held);
#define AUTO_HELD AUTO(held_clear) struct held

/* Fails with STATUS_NOT_FOUND if it is not held. */
bool versions_read(struct store *store, const struct digest *key, struct held *held,
                   struct error *error);

/* The same, within a transaction, which is what fails. */
void versions_select(struct database *database, const struct digest *key, struct held *held);

/* The record and holding as they are announced. Fails with STATUS_NOT_FOUND if it is not held. */
Sheaf__Announcement *versions_describe(struct store *store, const struct digest *key,
                                       struct arena *arena, struct error *error);

/* Up to `count` pages, and fewer if they would not fit in a frame. */
Sheaf__ManifestPages *versions_read_pages(struct store *store, const struct digest *key,
                                          uint64_t first, uint64_t count, struct arena *arena,
                                          struct error *error);

enum versions_filter {
    VERSIONS_ALL,
    VERSIONS_REMOVED,
    VERSIONS_DAMAGED,
    VERSIONS_IN_PLACE,
};

/* These add to `keys`. The time is on clock_wall_us(). */
bool versions_list(struct store *store, enum versions_filter filter, struct key_list *keys,
                   struct error *error);
bool versions_list_after(struct store *store, const struct digest *after, size_t limit,
                         struct key_list *keys, struct error *error);
bool versions_list_pending(struct store *store, uint64_t before_us, struct key_list *keys,
                           struct error *error);
