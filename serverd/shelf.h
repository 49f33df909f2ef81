/* Versions whose manifests are in memory: those in use, shared, and a few that were used last. */
#pragma once

#include "common/dataset/record.h"
#include "serverd/store.h"

struct version {
    struct digest key;
    struct record record; /* its placement may be out of date */
    const char *root;     /* of its files, if it is held in place */
    struct manifest *manifest;
};

struct shelf *shelf_new(void);
void shelf_free(struct shelf *shelf);

/* Loads the version if need be. It stays valid until it is put back. */
const struct version *shelf_take(struct store *store, const struct digest *key,
                                 struct error *error);
void shelf_put_back(const struct version **version);
#define AUTO_VERSION AUTO(shelf_put_back) const struct version

/* The version has gone or moved. Those who have taken it keep it, and nobody else gets it. */
void shelf_forget(struct shelf *shelf, const struct digest *key);

/* A stream says when it begins and ends sending a version that it has taken. */
void shelf_set_reading(const struct version *version, bool reading);
bool shelf_is_being_read(struct shelf *shelf, const struct digest *key);
