/*
 * A file that holds some of the disk back. When other programs fill the rest, it is given up, so
 * that the server can still start, and can record the removals that make room.
 */
#pragma once

#include "serverd/store.h"

/* Gives it up if the disk is full, and takes it again once there is room. Call it regularly. */
void reserve_review(const struct store *store);
