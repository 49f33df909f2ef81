#include "rlsd/publish.h"

#include "rlsd/ring_wire.h"

#define ROUND_BYTES (4 * MIB)
enum {
    KEEPER_COUNT = RING_COPIES - 1,
};

/* Some entries, as one question for each of their owners. */
struct round {
    struct node *node;
    struct catalog *catalog;
    struct arena arena;
    size_t entry_count;
    ARRAY(struct question) owners;
    ARRAY(struct question) keepers;
};

static void round_clear(struct round *round)
{
    arena_clear(&round->arena);
    free(round->owners.items);
    free(round->keepers.items);
}

static Sheaf__Publish *parcel_for(struct round *round, const struct ring_member *owner, size_t room)
{
    ARRAY_EACH(question, round->owners) {
        if (text_equal(question->to.name, owner->name))
            return (Sheaf__Publish *)question->message;
    }
    Sheaf__Publish *parcel = MESSAGE_NEW(&round->arena, sheaf__publish);
    MESSAGE_RESERVE(&round->arena, parcel, listings, room);
    ARRAY_PUSH(round->owners, (struct question){*owner, &parcel->base});
    return parcel;
}

/* Takes from the end of the list. */
static bool sort_by_owner(struct round *round, const struct entry_list *entries,
                          struct error *error)
{
    size_t room = MIN(entries->count, LISTINGS_PER_PUBLISH);
    for (size_t bytes = 0; round->entry_count < room && bytes < ROUND_BYTES;) {
        const struct ring_entry *entry = &entries->items[entries->count - ++round->entry_count];
        struct ring_member owner;
        if (!node_find_owner(round->node, entry->name, &owner, error))
            return false;
        Sheaf__Publish *parcel = parcel_for(round, &owner, room);
        MESSAGE_ADD(parcel, listings, listing_bytes(entry));
        bytes += entry->body_size;
    }
    return true;
}

static bool ask_all(struct round *round, struct question *questions, size_t count,
                    struct error *error)
{
    peers_ask(node_peers(round->node), questions, count, &sheaf__published__descriptor,
              &round->arena);
    bool ok = true;
    for (size_t i = 0; i < count; i++) {
        if (questions[i].answer)
            continue;
        node_forget_owner(round->node, &questions[i].to);
        ok = FAIL(error, STATUS_UNAVAILABLE, "%s", questions[i].error.text);
    }
    return ok;
}

static bool take_receipt(struct round *round, const struct question *question,
                         struct committed_keys *committed, struct error *error)
{
    const Sheaf__Published *receipt = question->answer;
    Sheaf__Publish *copy = arena_copy(&round->arena, question->message, sizeof *copy);
    copy->copy = true;
    for (size_t i = 0; i < MIN(receipt->n_keepers, KEEPER_COUNT); i++) {
        struct question onward = {.message = &copy->base};
        if (!ring_member_from_wire(&onward.to, receipt->keepers[i], error))
            return false;
        ARRAY_PUSH(round->keepers, onward);
    }
    for (size_t i = 0; committed && i < receipt->n_committed; i++) {
        struct digest key;
        if (!digest_from_wire(receipt->committed[i], &key, error))
            return false;
        ARRAY_PUSH(*committed, key);
    }
    if (receipt->n_removed > 0)
        catalog_forget_versions(round->catalog, receipt->removed, receipt->n_removed);
    return true;
}

bool publish_entries(struct index *index, struct entry_list *entries,
                     struct committed_keys *committed, struct error *error)
{
    while (entries->count > 0) {
        AUTO(round_clear) struct round round = {index->node, index->catalog};
        if (!sort_by_owner(&round, entries, error) ||
            !ask_all(&round, round.owners.items, round.owners.count, error))
            return false;
        ARRAY_EACH(question, round.owners) {
            if (!take_receipt(&round, question, committed, error))
                return false;
        }
        if (!ask_all(&round, round.keepers.items, round.keepers.count, error))
            return false;
        entries->count -= round.entry_count;
    }
    return true;
}
