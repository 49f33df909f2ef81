/* Listings, which are what indexes publish about names, as entries of the ring's store. */
#pragma once

#include "common/net/message.h"
#include "proto/ring.pb-c.h"
#include "rlsd/ring/store.h"

enum { LISTINGS_PER_PUBLISH = 2048 };

/* Their names and bodies live in an arena. The owner frees `items`. */
struct entry_list {
    struct ring_entry *items;
    size_t count;
    size_t capacity;
};

void entry_list_clear(struct entry_list *entries);
#define AUTO_ENTRIES AUTO(entry_list_clear) struct entry_list

/* Checks a listing, and adds its entry. */
bool entry_list_add(struct entry_list *entries, const Sheaf__Listing *listing, struct arena *arena,
                    struct error *error);

/* Decodes and checks a listing from a peer. The entry points into `bytes`. */
const Sheaf__Listing *listing_read(ProtobufCBinaryData bytes, struct ring_entry *entry,
                                   struct arena *arena, struct error *error);

/* Lent, not copied. */
ProtobufCBinaryData listing_bytes(const struct ring_entry *entry);

/* The listing in an entry that was checked when it came; NULL if its body does not decode. */
const Sheaf__Listing *listing_of(const struct ring_entry *entry, struct arena *arena);

/* Whether it is about a version that one of the store's tombstones ends. */
bool listing_is_removed(const struct ring_store *store, const Sheaf__Listing *listing);

/* Has a store keep nothing of a removed version but the tombstone. */
extern const struct ring_endings listing_endings;
