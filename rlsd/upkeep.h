/*
 * The index's background thread. Whenever the ring's members change, it publishes the whole catalog
 * again, in case every copy of some key went with them. It also forgets servers that have moved.
 */
#pragma once

#include "rlsd/index.h"

struct upkeep;

struct upkeep *upkeep_new(struct index *index, struct error *error);

/* The index's halt must be raised, and its node stopped. */
void upkeep_free(struct upkeep *upkeep);
