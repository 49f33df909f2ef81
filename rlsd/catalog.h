/*
 * A local index on disk: what the servers that registered here hold. All of it can be rebuilt from
 * them. Any thread may use it; answers are built in the caller's arena.
 *
 * Functions that change it add to `entries` what the ring must be told.
 */
#pragma once

#include "rlsd/listing.h"

struct catalog;

/* `index` is this host's name. */
struct catalog *catalog_open(const char *folder, const char *index, struct error *error);
void catalog_close(struct catalog *catalog);

/* Whether the catalog has ever been complete. A new one has not. */
bool catalog_was_built(struct catalog *catalog);
bool catalog_mark_built(struct catalog *catalog, struct error *error);

bool catalog_register(struct catalog *catalog, const Sheaf__Server *server, struct error *error);
bool catalog_announce(struct catalog *catalog, const char *server, const Sheaf__Announce *announce,
                      struct entry_list *entries, struct arena *arena, struct error *error);

/* The number of the latest registration. A server that has registered since is not forgotten. */
uint64_t catalog_epoch(struct catalog *catalog);
bool catalog_forget_server(struct catalog *catalog, const char *server, uint64_t epoch,
                           struct entry_list *entries, struct arena *arena, struct error *error);

/*
 * For versions that are removed. One that a server here still holds stays, as do all if the disk is
 * full, until it is next published.
 */
void catalog_forget_versions(struct catalog *catalog, const ProtobufCBinaryData *keys,
                             size_t count);

/* Starts as all zeroes. */
struct catalog_cursor {
    uint64_t version_row;
    uint64_t tombstone_row;
    bool finished;
};

/* The next page of all that the ring should have from this index. */
bool catalog_list_entries(struct catalog *catalog, struct catalog_cursor *cursor,
                          struct entry_list *entries, struct arena *arena, struct error *error);

bool catalog_list_holders(struct catalog *catalog, const struct digest *key, Sheaf__Holders *answer,
                          struct arena *arena, struct error *error);
bool catalog_list_servers(struct catalog *catalog, Sheaf__Servers *answer, struct arena *arena,
                          struct error *error);
