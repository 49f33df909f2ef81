/*
 * A file that holds some of the disk back, so that when other programs have filled the rest, the
 * server can still start, and can record the removals that make room. Any thread may use these.
 */
#pragma once

#include "serverd/store.h"

/* Makes it, unless it exists or the disk has little room. */
void reserve_renew(const struct store *store);

/* Gives it up, if the disk is full. Call this at the last moment, or others will take the space. */
void reserve_spend(const struct store *store);
