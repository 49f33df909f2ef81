/*
 * Every change to what a server holds of a version. Each is one transaction, which keeps the
 * blocks' use counts in step. The caller then has the version announced.
 */
#pragma once

#include "serverd/versions.h"

/* Stores a version as pending. Every block of `ranges` must be in the store. */
bool custody_prepare(struct store *store, const struct record *record,
                     const struct manifest *manifest, const struct rangeset *ranges,
                     struct error *error);
bool custody_commit(struct store *store, const struct digest *key, struct error *error);

/* Adds blocks that are in the store to a published version, which may be new to this server. */
bool custody_extend(struct store *store, const struct record *record,
                    const struct manifest *manifest, const struct rangeset *ranges, bool cached,
                    struct error *error);

/* Holds all of a version as the files at `root`. Fails if the server stores blocks of it. */
bool custody_hold_in_place(struct store *store, const struct record *record,
                           const struct manifest *manifest, const char *root, struct error *error);

/* Takes the record's placement, if its revision is greater than that of the one held. */
bool custody_revise(struct store *store, const struct record *record, struct error *error);

/* Says which of the blocks `within` a range are damaged. */
bool custody_set_damage(struct store *store, const struct digest *key, struct range within,
                        const struct rangeset *damaged, struct error *error);

/* ---- Letting go. A version of which nothing is left to keep is forgotten. */

/* Forgets a version, unless it has been committed. */
bool custody_drop_pending(struct store *store, const struct digest *key, struct error *error);

/* Forgets a version that a tombstone has ended. */
bool custody_drop_removed(struct store *store, const struct digest *key, struct error *error);
bool custody_drop_cached(struct store *store, const struct digest *key, struct error *error);

/* Does nothing if the placement is no longer the `revision` by which they were found surplus. */
bool custody_drop_surplus(struct store *store, const struct digest *key, uint64_t revision,
                          const struct rangeset *surplus, struct error *error);
