#include "rlsd/dossier.h"

#include "common/base/text.h"

static bool same_bytes(ProtobufCBinaryData a, ProtobufCBinaryData b)
{
    return a.len == b.len && memcmp(a.data, b.data, a.len) == 0;
}

static int newest_first(const void *left, const void *right)
{
    const struct dossier_version *a = left, *b = right;
    int order = COMPARE(b->record->stamp, a->record->stamp);
    return order ? order : memcmp(&b->key, &a->key, sizeof a->key);
}

static void file_entry(struct dossier *dossier, const struct ring_entry *entry, struct arena *arena)
{
    const Sheaf__Listing *listing = listing_of(entry, arena);
    if (listing && listing->record && listing->record->id.len == DIGEST_SIZE)
        dossier->versions.items[dossier->versions.count++] =
            (struct dossier_version){entry->item, listing->record};
    else if (listing && listing->tombstone)
        dossier->tombstones.items[dossier->tombstones.count++] = listing->tombstone;
    else if (listing && listing->whereabouts)
        dossier->places.items[dossier->places.count++] = listing->whereabouts;
}

struct dossier dossier_read(const struct ring_store *store, const char *name, struct arena *arena)
{
    size_t first = ring_store_seek(store, name, NULL);
    size_t count = 0;
    const struct ring_kept *kept;
    while ((kept = ring_store_at(store, first + count)) && text_equal(kept->entry.name, name))
        count++;
    struct dossier dossier = {
        {ARENA_NEW(arena, struct dossier_version, count)},
        {ARENA_NEW(arena, Sheaf__Tombstone *, count)},
        {ARENA_NEW(arena, Sheaf__Whereabouts *, count)},
    };
    for (size_t i = 0; i < count; i++)
        file_entry(&dossier, &ring_store_at(store, first + i)->entry, arena);
    ARRAY_SORT(dossier.versions, newest_first);
    return dossier;
}

static bool fits(const struct dossier_version *version, const Sheaf__Selector *selector)
{
    struct digest id;
    memcpy(id.bytes, version->record->id.data, DIGEST_SIZE);
    ProtobufCBinaryData key = {DIGEST_SIZE, (uint8_t *)version->key.bytes};
    return (selector->key.len == 0 || same_bytes(selector->key, key)) &&
           (!*selector->id_prefix || text_starts_with(digest_hex(&id).text, selector->id_prefix));
}

bool dossier_select(const struct dossier *dossier, const Sheaf__Selector *selector,
                    const struct dossier_version **chosen, struct error *error)
{
    *chosen = NULL;
    ARRAY_EACH(version, dossier->versions) {
        if (!fits(version, selector))
            continue;
        if (!*chosen)
            *chosen = version;
        else if (*selector->id_prefix && !same_bytes((*chosen)->record->id, version->record->id))
            return FAIL(error, STATUS_USAGE,
                        "%s has several ids that start with %s; give more digits", selector->name,
                        selector->id_prefix);
    }
    return true;
}
