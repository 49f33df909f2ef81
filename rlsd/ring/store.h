/*
 * The keys that one node keeps. A key is a name with a set of entries. Entries are only ever added,
 * replaced by greater versions, or ended by others, so copies that have met in any order end up the
 * same.
 */
#pragma once

#include "common/base/digest.h"
#include "rlsd/ring/id.h"

enum { RING_BUCKETS = 128 };

struct ring_entry {
    const char *name;
    struct digest item; /* tells it from the name's other entries */
    uint64_t version;
    const uint8_t *body; /* means nothing to the ring */
    size_t body_size;
};

/* An entry in a store. Pointers to it last until the store next changes. */
struct ring_kept {
    struct ring_entry entry;
    struct ring_id position;
    uint64_t fingerprint;
    uint64_t parcel; /* in which it was last handed on, or 0 */
};

/* The entries of an arc in brief: stores that have the same ones in a bucket agree on its sum. */
struct ring_summary {
    uint64_t sums[RING_BUCKETS];
};

static inline size_t ring_bucket(const struct ring_kept *kept)
{
    return kept->position.words[RING_ID_WORDS - 1] % RING_BUCKETS;
}

struct ring_store;

struct ring_store *ring_store_new(void);
void ring_store_free(struct ring_store *store);

/* From now on, tells of each entry that is stored or dropped. */
typedef void ring_store_watch_fn(void *context, const struct ring_entry *entry, bool kept);
void ring_store_watch(struct ring_store *store, ring_store_watch_fn *watch, void *context);

/* Which entries make others of their name needless. What is ended must stay so, whatever comes. */
struct ring_endings {
    bool (*ends_others)(const struct ring_entry *entry);
    bool (*is_ended)(const struct ring_store *store, const struct ring_entry *entry);
};

/* For an empty store, which from then on keeps no entry that is ended. */
void ring_store_set_endings(struct ring_store *store, const struct ring_endings *endings);

/* Copies the entry, unless it is ended, or the store has it or a greater one. */
void ring_store_merge(struct ring_store *store, const struct ring_entry *entry);

/* Drops the entries of an arc that have not changed since they left in this parcel. */
void ring_store_drop(struct ring_store *store, struct ring_arc arc, uint64_t parcel);

/* Entries are in order of name, then item. This is NULL past the last. */
struct ring_kept *ring_store_at(const struct ring_store *store, size_t index);

/* The index of the first entry at or after this place. A NULL item is before all of a name's. */
size_t ring_store_seek(const struct ring_store *store, const char *name, const struct digest *item);

/* NULL if there is none. */
const struct ring_entry *ring_store_find(const struct ring_store *store, const char *name,
                                         const struct digest *item);

size_t ring_store_name_count(const struct ring_store *store);
struct ring_summary ring_store_summarize(struct ring_store *store, struct ring_arc arc);
