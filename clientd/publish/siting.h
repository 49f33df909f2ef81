/* Choosing the servers for a new version. */
#pragma once

#include "common/dataset/record.h"
#include "common/net/endpoint.h"
#include "proto/index.pb-c.h"

/* What the user asked for; all of it may be empty. */
struct siting_wishes {
    struct words servers;
    uint64_t copies;
    struct words fragments;
    uint64_t cross_losses;
    uint64_t metasum;
};

struct siting {
    const struct config *config;
    const Sheaf__Servers *servers; /* as the index knows them */
    const struct record *previous; /* NULL for a new name */
    const char *name;
    struct siting_wishes wishes;
};

/* Fills the record's placement, copies and cross storage. Every server in it is live. */
bool siting_place(const struct siting *siting, const struct manifest *manifest,
                  struct record *record, struct arena *arena, struct error *error);

/* NULL if the index does not know the server. */
const Sheaf__Server *siting_find(const struct siting *siting, const char *name);
