/* A version record: one immutable version of a name. Its strings and placement live in an arena. */
#pragma once

#include "common/dataset/placement.h"
#include "common/net/message.h"

struct record {
    const char *name;
    struct digest id;
    struct digest manifest_hash;
    const char *owner;
    uint64_t stamp;
    uint64_t bytes;
    uint64_t files;
    uint64_t entries;
    uint64_t blocks;
    uint32_t block_size;
    struct placement placement;
    uint32_t copies;
    uint32_t cross_losses; /* 0 unless it has cross storage */
    uint64_t metasum;
    uint64_t revision;
};

/* Fills the fields that follow from the manifest. */
void record_describe(struct record *record, const struct manifest *manifest);

/* What the version is known by. Of two versions with one stamp, the greater key is the newer. */
struct digest record_key(const struct record *record);

/* Gives the record another placement, as its next revision, unless that is the one it has. */
void record_revise(struct record *record, const struct placement *placement);

/* Refuses a stamp or revision so far in the future that no later one could pass it. */
bool record_check_stamp(uint64_t stamp, uint64_t newest, struct error *error);

/* A selector for exactly this version. */
Sheaf__Selector *record_selector(struct arena *arena, const struct record *record);

Sheaf__Record *record_to_wire(struct arena *arena, const struct record *record);
bool record_from_wire(struct record *record, struct arena *arena, const Sheaf__Record *wire,
                      struct error *error);
