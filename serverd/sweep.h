/*
 * Gives back the space of blocks that no version uses. A pack that may have some is scheduled; when
 * it is due, the unused blocks are forgotten and punched out, and an empty pack is removed.
 *
 * The database knows of a pack before it is made and until it is gone. So a pack that it does not
 * know was left out by an older copy of the database, and is never touched.
 */
#pragma once

#include "common/base/rangeset.h"
#include "serverd/store.h"

/* When a pack is due while it is being written. */
#define SWEEP_AT_RESTART ((uint64_t)INT64_MAX)

/* At start, given the packs on disk: schedules those left unfinished, and finds the last number. */
bool sweep_recover(struct store *store, const struct rangeset *packs, struct error *error);

/*
 * Sweeps the packs that are due. An upload may be counting on any block that it was told of or
 * sent, so packs touched since the oldest running one began, `spare_since_us`, must wait.
 */
bool sweep_run(struct store *store, uint64_t spare_since_us, struct error *error);

/* ---- Within a transaction on the store's writer. Times are on clock_wall_us(). */

void sweep_schedule(struct store *store, uint64_t pack, uint64_t due_us);
void sweep_touch(struct store *store, uint64_t pack);
