#include "rlsd/ring/store.h"

#include "common/base/text.h"

enum { REMEMBERED_SUMMARIES = 8 };

struct remembered_summary {
    struct ring_arc arc;
    struct ring_summary summary;
};

struct ring_store {
    ARRAY(struct ring_kept *) entries;
    size_t name_count;
    /* Neighbours compare the same few arcs again and again, and mostly nothing has changed. */
    ARRAY(struct remembered_summary) summaries;
    ring_store_watch_fn *watch;
    void *watch_context;
    const struct ring_endings *endings;
};

struct ring_store *ring_store_new(void)
{
    return NEW(struct ring_store);
}

void ring_store_free(struct ring_store *store)
{
    if (!store)
        return;
    ARRAY_EACH(kept, store->entries)
        free(*kept);
    free(store->entries.items);
    free(store->summaries.items);
    free(store);
}

void ring_store_watch(struct ring_store *store, ring_store_watch_fn *watch, void *context)
{
    store->watch = watch;
    store->watch_context = context;
}

void ring_store_set_endings(struct ring_store *store, const struct ring_endings *endings)
{
    store->endings = endings;
}

struct ring_kept *ring_store_at(const struct ring_store *store, size_t index)
{
    return index < store->entries.count ? store->entries.items[index] : NULL;
}

static int compare_place(const struct ring_entry *entry, const char *name,
                         const struct digest *item)
{
    int order = strcmp(entry->name, name);
    return order || !item ? order : memcmp(&entry->item, item, sizeof *item);
}

size_t ring_store_seek(const struct ring_store *store, const char *name, const struct digest *item)
{
    size_t low = 0;
    for (size_t high = store->entries.count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (compare_place(&store->entries.items[middle]->entry, name, item) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static bool is_at(const struct ring_store *store, size_t index, const char *name,
                  const struct digest *item)
{
    const struct ring_kept *kept = ring_store_at(store, index);
    return kept && compare_place(&kept->entry, name, item) == 0;
}

const struct ring_entry *ring_store_find(const struct ring_store *store, const char *name,
                                         const struct digest *item)
{
    size_t index = ring_store_seek(store, name, item);
    return is_at(store, index, name, item) ? &store->entries.items[index]->entry : NULL;
}

static uint64_t fingerprint_of(const struct ring_entry *entry)
{
    struct hasher *hasher = hasher_new();
    hasher_add_text(hasher, entry->name);
    hasher_add_bytes(hasher, entry->item.bytes, DIGEST_SIZE);
    hasher_add_number(hasher, entry->version);
    hasher_add_bytes(hasher, entry->body, entry->body_size);
    struct ring_id hash = ring_id_from_bytes(hasher_finish(hasher).bytes);
    return (uint64_t)hash.words[0] << 32 | hash.words[1];
}

/* One allocation holds the entry, its name and its body. */
static struct ring_kept *keep(const struct ring_entry *entry)
{
    size_t name_size = strlen(entry->name) + 1;
    struct ring_kept *kept = memory_new(1, sizeof *kept + name_size + entry->body_size);
    char *name = (char *)(kept + 1);
    *kept = (struct ring_kept){*entry, ring_id_of_name(entry->name), fingerprint_of(entry)};
    kept->entry.name = memcpy(name, entry->name, name_size);
    kept->entry.body = memcpy(name + name_size, entry->body, entry->body_size);
    return kept;
}

static void note_change(struct ring_store *store, const struct ring_kept *kept, bool stays)
{
    ARRAY_EACH(each, store->summaries) {
        if (ring_arc_has(each->arc, kept->position))
            each->summary.sums[ring_bucket(kept)] ^= kept->fingerprint;
    }
    if (store->watch)
        store->watch(store->watch_context, &kept->entry, stays);
}

/* Of two with one version, any will do, so long as every node picks the same. */
static bool supersedes(const struct ring_entry *entry, const struct ring_entry *old)
{
    if (entry->version != old->version)
        return entry->version > old->version;
    if (entry->body_size != old->body_size)
        return entry->body_size > old->body_size;
    return memcmp(entry->body, old->body, entry->body_size) > 0;
}

static void open_slot(struct ring_store *store, size_t index, const char *name)
{
    store->name_count +=
        !is_at(store, index, name, NULL) && !(index > 0 && is_at(store, index - 1, name, NULL));
    ARRAY_RESERVE(store->entries, store->entries.count + 1);
    struct ring_kept **slot = &store->entries.items[index];
    memmove(slot + 1, slot, (store->entries.count++ - index) * sizeof(struct ring_kept *));
}

/* The entry that ends them stays, so the name does. */
static void drop_ended(struct ring_store *store, const char *name)
{
    size_t first = ring_store_seek(store, name, NULL);
    size_t end = first;
    ARRAY(struct ring_kept *) ended = {0};
    for (; is_at(store, end, name, NULL); end++) {
        if (store->endings->is_ended(store, &store->entries.items[end]->entry))
            ARRAY_PUSH(ended, store->entries.items[end]);
    }
    struct ring_kept **slots = store->entries.items;
    for (size_t from = first, dropped = 0; from < end; from++) {
        if (dropped < ended.count && slots[from] == ended.items[dropped])
            dropped++;
        else
            slots[from - dropped] = slots[from];
    }
    memmove(slots + end - ended.count, slots + end,
            (store->entries.count - end) * sizeof(struct ring_kept *));
    store->entries.count -= ended.count;
    ARRAY_EACH(kept, ended) {
        note_change(store, *kept, false);
        free(*kept);
    }
    free(ended.items);
}

void ring_store_merge(struct ring_store *store, const struct ring_entry *entry)
{
    const struct ring_endings *endings = store->endings;
    size_t index = ring_store_seek(store, entry->name, &entry->item);
    struct ring_kept *old =
        is_at(store, index, entry->name, &entry->item) ? store->entries.items[index] : NULL;
    if ((old && !supersedes(entry, &old->entry)) || (endings && endings->is_ended(store, entry)))
        return;
    if (old)
        note_change(store, old, false);
    else
        open_slot(store, index, entry->name);
    free(old);
    store->entries.items[index] = keep(entry);
    note_change(store, store->entries.items[index], true);
    if (endings && endings->ends_others(entry))
        drop_ended(store, entry->name);
}

void ring_store_drop(struct ring_store *store, struct ring_arc arc, uint64_t parcel)
{
    size_t count = 0;
    store->name_count = 0;
    ARRAY_EACH(slot, store->entries) {
        struct ring_kept *kept = *slot;
        if (kept->parcel == parcel && ring_arc_has(arc, kept->position)) {
            note_change(store, kept, false);
            free(kept);
            continue;
        }
        store->name_count += count == 0 || !is_at(store, count - 1, kept->entry.name, NULL);
        store->entries.items[count++] = kept;
    }
    store->entries.count = count;
}

size_t ring_store_name_count(const struct ring_store *store)
{
    return store->name_count;
}

struct ring_summary ring_store_summarize(struct ring_store *store, struct ring_arc arc)
{
    ARRAY_EACH(each, store->summaries) {
        if (ring_id_equal(each->arc.from, arc.from) && ring_id_equal(each->arc.to, arc.to))
            return each->summary;
    }
    struct ring_summary summary = {0};
    ARRAY_EACH(kept, store->entries) {
        if (ring_arc_has(arc, (*kept)->position))
            summary.sums[ring_bucket(*kept)] ^= (*kept)->fingerprint;
    }
    if (store->summaries.count == REMEMBERED_SUMMARIES)
        store->summaries.count = 0;
    ARRAY_PUSH(store->summaries, (struct remembered_summary){arc, summary});
    return summary;
}
