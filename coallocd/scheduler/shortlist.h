/* The choice behind --max-servers. */
#pragma once

#include "coallocd/scheduler/board.h"

/*
 * Chooses the best-scored `limit` servers that between them hold as much of `needed` as all that
 * are up do; or more, if it finds no such few. Returns a flag for each slot, which the caller
 * frees.
 */
bool *shortlist_choose(const struct board *board, const struct rangeset *needed, size_t limit);
