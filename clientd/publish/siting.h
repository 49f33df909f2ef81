/* Choosing the servers for a new version. */
#pragma once

#include "common/dataset/record.h"
#include "common/dataset/vacancy.h"
#include "common/net/endpoint.h"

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
    struct words full; /* servers that have had no room for it */
};

/* Fills the record's placement, copies and cross storage. Every server in it is live. */
bool siting_place(const struct siting *siting, const struct manifest *manifest,
                  struct record *record, struct arena *arena, struct error *error);

/* Whether the servers are ours to choose, so that others may stand in for a full one. */
bool siting_has_choice(const struct siting *siting);
