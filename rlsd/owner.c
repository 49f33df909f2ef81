/* What a ring node answers about the names in its gap. */
#include "common/dataset/name.h"
#include "rlsd/dossier.h"
#include "rlsd/index.h"
#include "rlsd/ring_wire.h"

static bool find_gap(const struct index *index, struct ring_arc *gap, struct error *error)
{
    const struct ring *ring = node_ring(index->node);
    return (ring_owned_arc(ring, gap) && ring_is_settled(ring) &&
            !ring_has_dozed(ring, clock_now_us())) ||
           FAIL(error, STATUS_UNAVAILABLE, "%s is catching up with its ring", index->name);
}

static bool check_owner(const struct index *index, const char *name, struct error *error)
{
    struct ring_arc gap;
    return find_gap(index, &gap, error) &&
           (ring_arc_has(gap, ring_id_of_name(name)) ||
            FAIL(error, STATUS_UNAVAILABLE, "%s does not own the name %s", index->name, name));
}

struct delivery {
    struct ring_entry entry;
    const Sheaf__Listing *listing;
};

static bool unpack(struct request *request, ProtobufCBinaryData bytes, struct delivery *delivery,
                   struct error *error)
{
    delivery->listing = listing_read(bytes, &delivery->entry, &request->arena, error);
    if (!delivery->listing)
        return false;
    const Sheaf__Whereabouts *place = delivery->listing->whereabouts;
    return !place || text_equal(place->index, request->caller.name) ||
           FAIL(error, STATUS_DENIED, "the certificate of %s cannot publish for the index %s",
                request->caller.name, place->index);
}

static void write_receipt(Sheaf__Published *receipt, const struct node *node,
                          const struct delivery *deliveries, size_t count, struct arena *arena)
{
    struct ring_member neighbours[RING_NEIGHBOURS];
    size_t neighbour_count = ring_neighbours(node_ring(node), neighbours);
    MESSAGE_RESERVE(arena, receipt, keepers, RING_COPIES - 1);
    for (size_t i = 0; i < MIN(neighbour_count, RING_COPIES - 1); i++)
        MESSAGE_ADD(receipt, keepers, ring_member_to_wire(arena, &neighbours[i]));

    MESSAGE_RESERVE(arena, receipt, committed, count);
    MESSAGE_RESERVE(arena, receipt, removed, count);
    for (size_t i = 0; i < count; i++) {
        const Sheaf__Whereabouts *place = deliveries[i].listing->whereabouts;
        struct digest key;
        if (!place || !digest_from_wire(place->key, &key, &(struct error){0}))
            continue;
        if (ring_store_find(node_store(node), place->name, &key))
            MESSAGE_ADD(receipt, committed, place->key);
        else if (listing_is_removed(node_store(node), deliveries[i].listing))
            MESSAGE_ADD(receipt, removed, place->key);
    }
}

bool owner_on_publish(struct request *request, struct error *error)
{
    struct index *index = request->context;
    const Sheaf__Publish *publish = request->message;
    size_t count = publish->n_listings;
    if (count > LISTINGS_PER_PUBLISH)
        return FAIL(error, STATUS_OTHER, "malformed message: too many listings");
    struct delivery *deliveries = ARENA_NEW(&request->arena, struct delivery, count);
    for (size_t i = 0; i < count; i++) {
        if (!unpack(request, publish->listings[i], &deliveries[i], error))
            return false;
    }
    LOCK_SCOPE(node_mutex(index->node));
    for (size_t i = 0; i < count; i++) {
        if (!publish->copy && !check_owner(index, deliveries[i].entry.name, error))
            return false;
        ring_store_merge(node_store(index->node), &deliveries[i].entry);
    }
    Sheaf__Published *receipt = REQUEST_REPLY(request, sheaf__published);
    if (!publish->copy)
        write_receipt(receipt, index->node, deliveries, count, &request->arena);
    return true;
}

static Sheaf__Summary *summarize(struct arena *arena, const Sheaf__Record *record)
{
    Sheaf__Summary *summary = MESSAGE_NEW(arena, sheaf__summary);
    summary->name = arena_text(arena, record->name);
    summary->id = message_bytes(arena, record->id.data, record->id.len);
    summary->stamp = record->stamp;
    summary->bytes = record->bytes;
    summary->files = record->files;
    return summary;
}

static Sheaf__NameState *state_of(struct arena *arena, const struct dossier *dossier)
{
    Sheaf__NameState *state = MESSAGE_NEW(arena, sheaf__name_state);
    if (dossier->versions.count > 0) {
        state->owner = dossier->versions.items[dossier->versions.count - 1].record->owner;
        state->newest_stamp = dossier->versions.items[0].record->stamp;
    }
    struct words owners = {0};
    ARRAY_EACH(version, dossier->versions) {
        if (!words_contain(owners, version->record->owner))
            words_append(arena, &owners, version->record->owner);
    }
    state->owners = (char **)owners.items;
    state->n_owners = owners.count;
    state->tombstones = dossier->tombstones.items;
    state->n_tombstones = dossier->tombstones.count;
    ARRAY_EACH(tombstone, dossier->tombstones)
        state->newest_stamp = MAX(state->newest_stamp, (*tombstone)->stamp);
    return state;
}

static void add_places(Sheaf__Resolved *answer, const struct dossier *dossier,
                       const struct digest *key, struct arena *arena)
{
    MESSAGE_RESERVE(arena, answer, places, dossier->places.count);
    ARRAY_EACH(place, dossier->places) {
        if ((*place)->n_sites > 0 && (*place)->key.len == DIGEST_SIZE &&
            memcmp((*place)->key.data, key->bytes, DIGEST_SIZE) == 0)
            MESSAGE_ADD(answer, places, *place);
    }
}

bool owner_on_resolve(struct request *request, struct error *error)
{
    struct index *index = request->context;
    struct arena *arena = &request->arena;
    const Sheaf__Resolve *resolve = request->message;
    LOCK_SCOPE(node_mutex(index->node));
    if (!selector_check(resolve->selector, error) ||
        !check_owner(index, resolve->selector->name, error))
        return false;
    struct dossier dossier = dossier_read(node_store(index->node), resolve->selector->name, arena);
    const struct dossier_version *chosen;
    if (!dossier_select(&dossier, resolve->selector, &chosen, error))
        return false;

    Sheaf__Resolved *answer = REQUEST_REPLY(request, sheaf__resolved);
    answer->state = state_of(arena, &dossier);
    if (chosen) {
        answer->state->newest = chosen->record;
        add_places(answer, &dossier, &chosen->key, arena);
    }
    size_t count = resolve->with_versions ? MIN(dossier.versions.count, INDEX_PAGE_LENGTH) : 0;
    MESSAGE_RESERVE(arena, answer, versions, count);
    for (size_t i = 0; i < count; i++)
        MESSAGE_ADD(answer, versions, summarize(arena, dossier.versions.items[i].record));
    return true;
}

static void list_names(Sheaf__Names *page, const struct ring_store *store, struct ring_arc gap,
                       const Sheaf__ListNames *list, size_t limit, struct arena *arena)
{
    MESSAGE_RESERVE(arena, page, names, limit);
    const char *previous = list->after;
    const char *start = strcmp(list->prefix, list->after) > 0 ? list->prefix : list->after;
    const struct ring_kept *kept;
    for (size_t i = ring_store_seek(store, start, NULL); (kept = ring_store_at(store, i)); i++) {
        const char *name = kept->entry.name;
        if (!text_starts_with(name, list->prefix))
            return;
        if (!ring_arc_has(gap, kept->position) || text_equal(name, previous))
            continue;
        previous = name;
        AUTO_ARENA scratch = {0};
        struct dossier dossier = dossier_read(store, name, &scratch);
        if (dossier.versions.count == 0)
            continue;
        if ((page->more = page->n_names == limit))
            return;
        MESSAGE_ADD(page, names, summarize(arena, dossier.versions.items[0].record));
    }
}

bool owner_on_list_names(struct request *request, struct error *error)
{
    struct index *index = request->context;
    const Sheaf__ListOwnedNames *question = request->message;
    struct ring_arc expected, gap;
    if (!question->list)
        return FAIL(error, STATUS_OTHER, "malformed message: it does not say what to list");
    LOCK_SCOPE(node_mutex(index->node));
    if (!ring_arc_from_wire(&expected, question->arc, error) || !find_gap(index, &gap, error))
        return false;
    if (!ring_id_equal(gap.from, expected.from) || !ring_id_equal(gap.to, expected.to))
        return FAIL(error, STATUS_UNAVAILABLE, "the ring has changed at %s", index->name);
    list_names(REQUEST_REPLY(request, sheaf__names), node_store(index->node), gap, question->list,
               CLAMP(question->limit, 1, INDEX_PAGE_LENGTH), &request->arena);
    return true;
}
