/*
 * Gives back the space of blocks that no version uses. A pack that may have some is scheduled; when
 * it is due, the unused blocks are forgotten and punched out, and an empty pack is removed.
 */
#pragma once

#include "serverd/store.h"

/* At start: schedules packs that a crash left unindexed, and finds the highest pack number. */
bool sweep_recover(struct store *store, struct error *error);

/*
 * Sweeps the packs that are due. An upload may be counting on any block that it was told of or
 * sent, so packs touched since the oldest running one began, `spare_since_us`, must wait.
 */
bool sweep_run(struct store *store, uint64_t spare_since_us, struct error *error);

/* ---- Within a transaction on the store's writer. Times are on clock_wall_us(). */

void sweep_schedule(struct store *store, uint64_t pack, uint64_t due_us);
void sweep_touch(struct store *store, uint64_t pack);
