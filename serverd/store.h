/*
 * A server's durable state: one SQLite file, and packs of raw block data beside it. blocks.h and
 * versions.h are its two halves. Any thread may use it.
 */
#pragma once

#include "common/base/database.h"
#include "common/base/thread.h"

struct store {
    /* Two connections, so that downloads do not wait while a commit is synced. */
    struct database *writer;
    struct database *reader;
    char *packs_path;
    int packs_fd;
    _Atomic uint64_t last_pack;
    struct shelf *shelf;
};

struct store *store_open(const char *folder, struct error *error);
void store_close(struct store *store);

uint64_t store_free_bytes(const struct store *store);
