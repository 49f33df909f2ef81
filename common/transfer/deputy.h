/*
 * Stands in for the co-allocator while a download has none, on the loop's thread. It orders blocks
 * straight from the holders that are already known, keeping a window of them with each, and lets
 * a server with nothing left to do repeat the work of slower ones.
 */
#pragma once

#include "common/net/link.h"
#include "common/transfer/ledger.h"

struct deputy;

/* The arguments are borrowed. The intake must have its assembler, and the ledger must not grow. */
struct deputy *deputy_new(const struct network *network, const struct intake *intake,
                          const struct ledger *ledger, bool background);

/* The servers drop its orders. */
void deputy_free(struct deputy *deputy);

/* News that the ledger has just noted. */
void deputy_note(struct deputy *deputy, const struct news *news);
