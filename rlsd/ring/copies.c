/*
 * Keeping each key on its owner and the next two nodes. In each round a node pulls what it lacks
 * from the nodes that share its keys, then hands those that are not its to keep to its predecessor.
 */
#include "rlsd/ring/state.h"

#define PAGE_BYTES MIB

enum step {
    PULL_FROM_SUCCESSOR,
    PULL_FROM_SECOND_SUCCESSOR,
    PULL_FROM_PREDECESSOR, /* by now the node has all of its own gap */
    HAND_ON_STRAYS,
};

struct page {
    struct ring_entry entries[RING_PAGE_LENGTH];
    size_t count;
    size_t bytes;
};

static bool page_add(struct page *page, const struct ring_entry *entry)
{
    if (page->count == RING_PAGE_LENGTH || page->bytes >= PAGE_BYTES)
        return false;
    page->entries[page->count++] = *entry;
    page->bytes += entry->body_size;
    return true;
}

static struct ring_message page_message(enum ring_message_type type, const struct page *page,
                                        uint64_t number)
{
    return (struct ring_message){type, .number = number, .entries = page->entries,
                                 .entry_count = page->count};
}

static void merge_entries(struct ring *ring, const struct ring_message *message)
{
    for (size_t i = 0; i < message->entry_count; i++)
        ring_store_merge(ring->store, &message->entries[i]);
}

static uint64_t open_question(struct ring *ring)
{
    ring->copying.silent_ticks = 0;
    return ring->copying.question = ring_new_number(ring);
}

static const struct ring_member *predecessor(const struct ring *ring)
{
    return &ring_table_predecessor(&ring->table, 1)->member;
}

/* Returns false if the ring is too small to have that node. */
static bool pull(struct ring *ring, const struct ring_entry *after)
{
    unsigned step = ring->copying.step;
    bool forwards = step != PULL_FROM_PREDECESSOR;
    if (ring->table.count <= (forwards ? step : 0))
        return false;
    const struct ring_member *source =
        forwards ? &ring->table.items[step].member : predecessor(ring);
    struct ring_arc shared = ring_arc_behind(ring, forwards ? RING_COPIES - 1 - step : RING_COPIES);
    if (!forwards)
        shared.to = source->id;
    struct ring_summary summary = ring_store_summarize(ring->store, shared);
    ring_send(ring, source,
              (struct ring_message){RING_PULL, .number = open_question(ring), .arc = shared,
                                    .summary = &summary, .after = after});
    return true;
}

static struct ring_arc stray_arc(const struct ring *ring)
{
    return (struct ring_arc){ring->self.id, ring_arc_behind(ring, RING_COPIES).from};
}

static bool has_strays(const struct ring *ring)
{
    if (ring->table.count < RING_COPIES)
        return false;
    struct ring_summary summary = ring_store_summarize(ring->store, stray_arc(ring));
    return memcmp(&summary, &(struct ring_summary){0}, sizeof summary) != 0;
}

static void hand_on_strays(struct ring *ring)
{
    struct page page = {0};
    struct ring_arc strays = stray_arc(ring);
    uint64_t parcel = open_question(ring);
    struct ring_kept *kept;
    for (size_t i = 0; (kept = ring_store_at(ring->store, i)); i++) {
        if (!ring_arc_has(strays, kept->position))
            continue;
        if (!page_add(&page, &kept->entry))
            break;
        kept->parcel = parcel;
    }
    ring_send(ring, predecessor(ring), page_message(RING_HAND, &page, parcel));
}

/* Goes on with the round from this step. */
static void resume(struct ring *ring, unsigned step)
{
    struct ring_copying *copying = &ring->copying;
    copying->question = 0;
    copying->silent_ticks = 0;
    for (copying->step = step; copying->step < HAND_ON_STRAYS; copying->step++) {
        copying->settled |= copying->step == PULL_FROM_PREDECESSOR;
        if (pull(ring, NULL))
            return;
    }
    if (has_strays(ring))
        hand_on_strays(ring);
}

void copies_restart(struct ring *ring)
{
    ring->copying = (struct ring_copying){0};
    if (ring->anchored)
        resume(ring, PULL_FROM_SUCCESSOR);
}

void copies_tick(struct ring *ring)
{
    unsigned patience = ring->copying.question ? RING_RETRY_TICKS : 1;
    if (ring->anchored && ++ring->copying.silent_ticks > patience)
        resume(ring, PULL_FROM_SUCCESSOR);
}

static size_t index_after(const struct ring_store *store, const struct ring_entry *entry)
{
    if (!entry)
        return 0;
    return ring_store_seek(store, entry->name, &entry->item) +
           (ring_store_find(store, entry->name, &entry->item) != NULL);
}

void copies_take_pull(struct ring *ring, const struct ring_message *pull)
{
    struct ring_summary ours = ring_store_summarize(ring->store, pull->arc);
    if (memcmp(&ours, pull->summary, sizeof ours) == 0) {
        ring_send(ring, &pull->from, (struct ring_message){RING_PAGE, .number = pull->number});
        return;
    }
    struct page page = {0};
    const struct ring_kept *kept;
    for (size_t i = index_after(ring->store, pull->after); (kept = ring_store_at(ring->store, i));
         i++) {
        size_t bucket = ring_bucket(kept);
        if (ours.sums[bucket] != pull->summary->sums[bucket] &&
            ring_arc_has(pull->arc, kept->position) && !page_add(&page, &kept->entry))
            break;
    }
    struct ring_message answer = page_message(RING_PAGE, &page, pull->number);
    answer.more = kept != NULL;
    ring_send(ring, &pull->from, answer);
}

static bool is_awaited(const struct ring *ring, const struct ring_message *answer)
{
    return ring->copying.question && answer->number == ring->copying.question &&
           (answer->type == RING_TAKEN) == (ring->copying.step == HAND_ON_STRAYS);
}

void copies_take_page(struct ring *ring, const struct ring_message *page)
{
    merge_entries(ring, page);
    if (!is_awaited(ring, page))
        return;
    if (page->more && page->entry_count > 0)
        pull(ring, &page->entries[page->entry_count - 1]);
    else
        resume(ring, ring->copying.step + 1);
}

void copies_take_hand(struct ring *ring, const struct ring_message *hand)
{
    merge_entries(ring, hand);
    if (hand->number)
        ring_send(ring, &hand->from, (struct ring_message){RING_TAKEN, .number = hand->number});
    /* Keys that are not ours either should not wait a round at each node on their way. */
    if (ring->anchored && !ring->copying.question)
        resume(ring, HAND_ON_STRAYS);
}

void copies_take_taken(struct ring *ring, const struct ring_message *taken)
{
    if (!is_awaited(ring, taken))
        return;
    ring_store_drop(ring->store, stray_arc(ring), taken->number);
    resume(ring, HAND_ON_STRAYS);
}

void copies_hand_all(struct ring *ring, const struct ring_member *to)
{
    for (size_t next = 0; ring_store_at(ring->store, next);) {
        struct page page = {0};
        const struct ring_kept *kept;
        while ((kept = ring_store_at(ring->store, next)) && page_add(&page, &kept->entry))
            next++;
        ring_send(ring, to, page_message(RING_HAND, &page, 0));
    }
}
