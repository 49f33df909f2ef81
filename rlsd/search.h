/* Gathering a version's holders from the indexes that the ring names for it. */
#pragma once

#include "rlsd/errand.h"

/*
 * Fills in the holders that `locate`'s scope calls for. If they lack some of the data while an
 * index that has others does not answer, sets `silent` to that index's name, and else to NULL.
 */
void search_holders(struct errand *errand, const Sheaf__Locate *locate,
                    const Sheaf__Resolved *resolved, Sheaf__Located *located, const char **silent);
