/*
 * A ring node's place and keys on disk, so that a restart loses neither. It is written a moment
 * after the fact: the other copies, and the indexes' catalogs, make up for what a crash loses.
 */
#pragma once

#include "common/base/workers.h"
#include "rlsd/ring/store.h"

struct archived_place {
    bool has_id;
    struct ring_id id;
    bool was_whole; /* the node has at some time seen the whole ring */
};

struct archive;

/* Fills the store, and watches it from then on. */
struct archive *archive_open(const char *folder, struct ring_store *store,
                             struct archived_place *place, struct error *error);

/* Writes what is left. The workers must be idle. */
void archive_close(struct archive *archive);

void archive_set_place(struct archive *archive, const struct archived_place *place);

/* Has a worker write the changes so far, unless one is at it already. */
void archive_flush(struct archive *archive, struct workers *workers);
