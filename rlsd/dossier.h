/* What a ring node's store says about one name. It lives in an arena. */
#pragma once

#include "rlsd/listing.h"

struct dossier_version {
    struct digest key;
    Sheaf__Record *record;
};

struct dossier {
    /* Newest first. The store keeps none that a tombstone has ended. */
    struct {
        struct dossier_version *items;
        size_t count;
    } versions;
    struct {
        Sheaf__Tombstone **items;
        size_t count;
    } tombstones;
    struct {
        Sheaf__Whereabouts **items;
        size_t count;
    } places;
};

struct dossier dossier_read(const struct ring_store *store, const char *name, struct arena *arena);

/* The newest version that the selector fits, or NULL. Fails if its id prefix fits several ids. */
bool dossier_select(const struct dossier *dossier, const Sheaf__Selector *selector,
                    const struct dossier_version **chosen, struct error *error);
