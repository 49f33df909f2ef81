/*
 * A server's durable state: one SQLite file, and packs of raw block data beside it. blocks.h and
 * versions.h read its two halves. Any thread may use it.
 */
#pragma once

#include "common/base/database.h"
#include "common/base/text.h"
#include "common/base/thread.h"

struct store {
    char server[LABEL_SIZE];
    /* Two connections, so that downloads do not wait while a commit is synced. */
    struct database *writer;
    struct database *reader;
    char *packs_path;
    int packs_fd;
    _Atomic uint64_t last_pack;
    struct shelf *shelf;
    _Atomic uint64_t used_bytes;  /* by blocks, those not yet flushed included */
    _Atomic uint64_t quota_bytes; /* 0 for none */
    atomic_bool retired;
    atomic_bool marks_changed; /* some block has been found damaged, or is no longer so */
};

struct store *store_open(const char *folder, const char *server, struct error *error);
void store_close(struct store *store);

uint64_t store_disk_free_bytes(const struct store *store);

/* What it would take in: nothing, once it is retired. */
uint64_t store_free_bytes(const struct store *store);

/* These fail with STATUS_DISK: if it is too full for `bytes` more, and if it is retired. */
bool store_check_room(const struct store *store, uint64_t bytes, struct error *error);
bool store_check_open(const struct store *store, struct error *error);

bool store_set_retired(struct store *store, bool retired, struct error *error);
