/*
 * Gives a version another placement, and has its new servers fetch their shares from the holders.
 * The placement is changed first, so the servers finish the job by themselves if we are stopped,
 * and a server that is no longer placed lets go only when the new ones have the data.
 */
#pragma once

#include "clientd/command.h"
#include "clientd/replicas/rearrangement.h"

/*
 * A server that cannot take its share is replaced. If none is left to try, the old placement is
 * put back. The sighting is kept up to date, and `copied_bytes` grows by what the servers gained.
 */
bool move_run(struct invocation *invocation, const Sheaf__Servers *servers,
              struct sighting *sighting, struct rearrangement_wish wish, uint64_t *copied_bytes,
              struct error *error);
