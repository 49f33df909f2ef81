#include "rlsd/listing.h"

#include "common/dataset/name.h"
#include "common/dataset/record.h"

static bool check_tombstone(const Sheaf__Tombstone *tombstone, struct error *error)
{
    if (!text_is_label(tombstone->owner) || tombstone->stamp >= INT64_MAX ||
        (tombstone->id.len && tombstone->id.len != DIGEST_SIZE))
        return FAIL(error, STATUS_OTHER, "malformed tombstone");
    return name_check(tombstone->name, error) || FAIL_WITHIN(error, "malformed tombstone");
}

static struct digest item_of(const char *kind, const char *label, ProtobufCBinaryData bytes)
{
    struct hasher *hasher = hasher_new();
    hasher_add_text(hasher, kind);
    hasher_add_text(hasher, label);
    hasher_add_bytes(hasher, bytes.data, bytes.len);
    return hasher_finish(hasher);
}

/* A version's item is its key. */
static bool place_record(const Sheaf__Record *wire, struct ring_entry *entry, struct error *error)
{
    AUTO_ARENA arena = {0};
    struct record record;
    if (!record_from_wire(&record, &arena, wire, error))
        return false;
    *entry = (struct ring_entry){wire->name, record_key(&record), record.revision};
    return true;
}

static struct digest tombstone_item(const char *owner, ProtobufCBinaryData id)
{
    return item_of("tombstone", owner, id);
}

static bool place_tombstone(const Sheaf__Tombstone *tombstone, struct ring_entry *entry,
                            struct error *error)
{
    *entry = (struct ring_entry){tombstone->name, tombstone_item(tombstone->owner, tombstone->id),
                                 tombstone->stamp};
    return check_tombstone(tombstone, error);
}

static bool place_whereabouts(const Sheaf__Whereabouts *place, struct ring_entry *entry,
                              struct error *error)
{
    if (place->key.len != DIGEST_SIZE || !text_is_label(place->index))
        return FAIL(error, STATUS_OTHER, "malformed whereabouts");
    *entry = (struct ring_entry){place->name, item_of("whereabouts", place->index, place->key),
                                 place->stamp};
    return name_check(place->name, error) || FAIL_WITHIN(error, "malformed whereabouts");
}

/* Fills in all of the entry but its body. */
static bool place(const Sheaf__Listing *listing, struct ring_entry *entry, struct error *error)
{
    if (!!listing->record + !!listing->tombstone + !!listing->whereabouts != 1)
        return FAIL(error, STATUS_OTHER, "malformed listing: it must say exactly one thing");
    if (listing->record)
        return place_record(listing->record, entry, error);
    if (listing->tombstone)
        return place_tombstone(listing->tombstone, entry, error);
    return place_whereabouts(listing->whereabouts, entry, error);
}

void entry_list_clear(struct entry_list *entries)
{
    free(entries->items);
    *entries = (struct entry_list){0};
}

bool entry_list_add(struct entry_list *entries, const Sheaf__Listing *listing, struct arena *arena,
                    struct error *error)
{
    struct ring_entry entry;
    if (!place(listing, &entry, error))
        return false;
    ProtobufCBinaryData bytes = message_encode(arena, &listing->base);
    entry.name = arena_text(arena, entry.name);
    entry.body = bytes.data;
    entry.body_size = bytes.len;
    ARRAY_PUSH(*entries, entry);
    return true;
}

const Sheaf__Listing *listing_read(ProtobufCBinaryData bytes, struct ring_entry *entry,
                                   struct arena *arena, struct error *error)
{
    const Sheaf__Listing *listing =
        message_decode(arena, &sheaf__listing__descriptor, bytes, error);
    if (!listing || !place(listing, entry, error))
        return NULL;
    entry->body = bytes.data;
    entry->body_size = bytes.len;
    return listing;
}

ProtobufCBinaryData listing_bytes(const struct ring_entry *entry)
{
    return (ProtobufCBinaryData){entry->body_size, (uint8_t *)entry->body};
}

const Sheaf__Listing *listing_of(const struct ring_entry *entry, struct arena *arena)
{
    return message_decode(arena, &sheaf__listing__descriptor, listing_bytes(entry),
                          &(struct error){0});
}

static bool is_tombstone(const struct ring_entry *entry)
{
    AUTO_ARENA arena = {0};
    const Sheaf__Listing *listing = listing_of(entry, &arena);
    return listing && listing->tombstone;
}

/* A tombstone's entry has its stamp for a version. */
static bool has_tombstone(const struct ring_store *store, const char *name, const char *owner,
                          ProtobufCBinaryData id, uint64_t stamp)
{
    const struct digest items[] = {tombstone_item(owner, (ProtobufCBinaryData){0}),
                                   tombstone_item(owner, id)};
    for (size_t i = 0; i < COUNT_OF(items); i++) {
        const struct ring_entry *tombstone = ring_store_find(store, name, &items[i]);
        if (tombstone && stamp <= tombstone->version)
            return true;
    }
    return false;
}

bool listing_is_removed(const struct ring_store *store, const Sheaf__Listing *listing)
{
    const Sheaf__Record *record = listing->record;
    const Sheaf__Whereabouts *place = listing->whereabouts;
    if (record)
        return has_tombstone(store, record->name, record->owner, record->id, record->stamp);
    return place &&
           has_tombstone(store, place->name, place->owner, place->id, place->version_stamp);
}

static bool is_ended(const struct ring_store *store, const struct ring_entry *entry)
{
    AUTO_ARENA arena = {0};
    const Sheaf__Listing *listing = listing_of(entry, &arena);
    return listing && listing_is_removed(store, listing);
}

const struct ring_endings listing_endings = {is_tombstone, is_ended};
