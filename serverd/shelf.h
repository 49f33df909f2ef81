/* Versions whose manifests are in memory: those in use, shared, and a few that were used last. */
#pragma once

#include "common/dataset/record.h"
#include "serverd/store.h"

struct version {
    struct digest key;
    struct record record;
    struct manifest *manifest;
};

struct shelf *shelf_new(void);
void shelf_free(struct shelf *shelf);

/* Loads the version if need be. It stays valid until it is put back. */
const struct version *shelf_take(struct store *store, const struct digest *key,
                                 struct error *error);
void shelf_put_back(const struct version **version);
#define AUTO_VERSION AUTO(shelf_put_back) const struct version
