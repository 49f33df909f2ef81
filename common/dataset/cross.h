/*
 * Cross storage: on k servers, a placement that survives the loss of any p of them.
 *
 * The data is cut into k(k-1) groups, which are the placement's fragments. Server i owns k-1 of
 * them in a row, and is each one's first server. The e-th of the other servers also stores i's
 * groups e to e+p-1, modulo k-1.
 */
#pragma once

#include "common/dataset/placement.h"

/* The owner of a group. */
uint32_t cross_owner(uint32_t server_count, uint32_t group);
bool cross_holds(uint32_t server_count, uint32_t losses, uint32_t server, uint32_t group);

/* Groups are as equal as whole blocks allow, and may be empty. */
bool cross_place(struct placement *placement, struct arena *arena, struct words servers,
                 uint64_t losses, const struct manifest *manifest, struct error *error);
