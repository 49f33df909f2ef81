#include "tests/sim/cache_tree.h"

#include "common/base/clock.h"

#include <math.h>

#define GB ((uint64_t)1000000000)
#define LOCAL_FRACTION 0.9
#define HOT_FRACTION 0.6
enum { WARM_UP_DRAWS = 40000 };

struct cache_terms cache_terms_of_paper(enum policy_kind kind, enum access_pattern pattern,
                                        uint64_t seed)
{
    struct cache_terms terms = {kind,
                                {160, 80, 40},
                                {220 * GB, 100 * GB, 100 * GB, 12 * GB},
                                .file_bytes = 2 * GB,
                                .crossing_us = 16 * SECOND_US,
                                .interval_us = 160 * SECOND_US,
                                pattern,
                                seed};
    if (kind == POLICY_CASCADING || kind == POLICY_FAST_SPREAD)
        terms.thresholds[0] = terms.thresholds[1] = terms.thresholds[2] = 60;
    return terms;
}

static size_t choose_file(struct cache_tree *tree, size_t leaf)
{
    struct recent *recent = &tree->recent[(leaf - CACHE_FIRST_LEAF) / 2];
    double draw = random_fraction(&tree->random);
    size_t file = random_below(&tree->random, CACHE_FILES);
    if (tree->terms.pattern == ACCESS_HOT && draw < HOT_FRACTION)
        file = 0;
    if (tree->terms.pattern == ACCESS_LOCALIZED && draw < LOCAL_FRACTION && recent->count > 0)
        file = recent->files[random_below(&tree->random, MIN(recent->count, CACHE_RECENT))];
    recent->files[recent->count++ % CACHE_RECENT] = file;
    return file;
}

struct cache_tree *cache_tree_new(const struct cache_terms *terms)
{
    struct cache_tree *tree = NEW(struct cache_tree);
    tree->terms = *terms;
    tree->random = (struct random){terms->seed};
    tree->nodes[0].used_bytes = CACHE_FILES * terms->file_bytes;
    for (size_t file = 0; file < CACHE_FILES; file++)
        tree->nodes[0].files[file].presence = PRESENCE_HELD;
    /* Localized access would otherwise begin with all its weight on the first few files drawn. */
    for (size_t i = 0; i < WARM_UP_DRAWS; i++)
        choose_file(tree, CACHE_FIRST_LEAF + i % CACHE_LEAVES);
    return tree;
}

void cache_tree_free(struct cache_tree *tree)
{
    free(tree->parcels.items);
    free(tree);
}

static bool make_room(struct cache_tree *tree, size_t at)
{
    struct cache_node *node = &tree->nodes[at];
    uint64_t file_bytes = tree->terms.file_bytes;
    struct policy_copy copies[CACHE_FILES];
    size_t count = 0;
    for (size_t file = 0; file < CACHE_FILES; file++) {
        const struct cache_entry *entry = &node->files[file];
        if (entry->presence == PRESENCE_HELD)
            copies[count++] = (struct policy_copy){file, file_bytes, entry->for_dataset,
                                                   entry->made_us, at == 0 || entry->readers > 0};
    }
    uint64_t wanted_bytes = node->used_bytes + file_bytes;
    uint64_t needed_bytes =
        wanted_bytes - MIN(wanted_bytes, tree->terms.capacity_bytes[cache_depth(at)]);
    size_t evicted;
    if (!policy_evict(copies, count, needed_bytes, &evicted))
        return false;
    for (size_t i = 0; i < evicted; i++)
        node->files[copies[i].key].presence = PRESENCE_NONE;
    node->used_bytes -= evicted * file_bytes;
    tree->totals.evictions += evicted;
    return true;
}

static void begin_copy(struct cache_tree *tree, size_t at, struct parcel *parcel)
{
    struct cache_entry *entry = &tree->nodes[at].files[parcel->file];
    if (entry->presence != PRESENCE_NONE || !make_room(tree, at))
        return;
    entry->presence = PRESENCE_COMING;
    tree->nodes[at].used_bytes += tree->terms.file_bytes;
    parcel->takers |= 1U << at;
    tree->totals.copies++;
    tree->totals.copy_crossings += cache_depth(at) - cache_depth(parcel->holder);
}

/* Nothing comes between a request's climb and its descent, so the counts are loaded once. */
static struct policy_answer ask(struct cache_tree *tree, size_t at, size_t sender,
                                struct policy_request request, struct parcel *parcel)
{
    struct cache_node *node = &tree->nodes[at];
    struct cache_entry *entry = &node->files[parcel->file];
    struct policy policy = {tree->terms.kind, tree->terms.thresholds, CACHE_LEVELS - 1,
                            cache_depth(at)};
    struct policy_counts counts = {entry->from_sender[sender], entry->for_dataset, entry->offset,
                                   node->for_all};
    struct policy_visit visit = {at == parcel->leaf, entry->presence == PRESENCE_HELD, request};
    struct policy_answer answer = {0};
    if (policy_climb(&policy, &visit, &counts))
        answer = ask(tree, cache_parent(at), at % 2, visit.request, parcel);
    else
        parcel->holder = at;
    bool takes_copy = policy_descend(&policy, &visit, &counts, &answer);

    entry->from_sender[sender] = counts.from_sender;
    entry->for_dataset = counts.for_dataset;
    entry->offset = counts.offset;
    node->for_all = counts.for_all;
    if (takes_copy)
        begin_copy(tree, at, parcel);
    return answer;
}

/* Sends a parcel on from where it has arrived, unless that is its leaf. */
static void forward(struct cache_tree *tree, struct parcel parcel)
{
    size_t at = parcel.next;
    if (at == parcel.leaf) {
        tree->totals.answered++;
        tree->totals.response_us += tree->now_us - parcel.requested_us;
        return;
    }
    parcel.next = parcel.leaf;
    while (cache_parent(parcel.next) != at)
        parcel.next = cache_parent(parcel.next);
    uint64_t *free_us = &tree->nodes[parcel.next].link_free_us;
    parcel.due_us = *free_us = MAX(*free_us, tree->now_us) + tree->terms.crossing_us;
    tree->nodes[at].files[parcel.file].readers++;
    tree->totals.crossings++;
    ARRAY_PUSH(tree->parcels, parcel);
}

static void arrive(struct cache_tree *tree, struct parcel parcel)
{
    struct cache_entry *entry = &tree->nodes[parcel.next].files[parcel.file];
    tree->now_us = parcel.due_us;
    tree->nodes[cache_parent(parcel.next)].files[parcel.file].readers--;
    if (parcel.takers & 1U << parcel.next) {
        entry->presence = PRESENCE_HELD;
        entry->made_us = tree->now_us;
    }
    forward(tree, parcel);
}

static void deliver_until(struct cache_tree *tree, uint64_t until_us)
{
    while (tree->parcels.count > 0) {
        struct parcel *soonest = tree->parcels.items;
        ARRAY_EACH(parcel, tree->parcels)
            soonest = parcel->due_us < soonest->due_us ? parcel : soonest;
        struct parcel taken = *soonest;
        if (taken.due_us > until_us)
            return;
        *soonest = tree->parcels.items[--tree->parcels.count];
        arrive(tree, taken);
    }
}

/* The leaves' Poisson processes together are one, each of whose requests falls to any leaf. */
void cache_tree_step(struct cache_tree *tree)
{
    double mean_us = (double)tree->terms.interval_us / CACHE_LEAVES;
    uint64_t at_us = tree->now_us + (uint64_t)(-mean_us * log(1 - random_fraction(&tree->random)));
    deliver_until(tree, at_us);
    tree->now_us = at_us;

    struct parcel parcel = {.leaf = CACHE_FIRST_LEAF + random_below(&tree->random, CACHE_LEAVES),
                            .requested_us = at_us};
    parcel.file = choose_file(tree, parcel.leaf);
    ask(tree, parcel.leaf, 0, (struct policy_request){0}, &parcel);
    tree->totals.requests++;
    tree->totals.misses[parcel.file] += parcel.holder != parcel.leaf;
    parcel.next = parcel.holder;
    forward(tree, parcel);
}

void cache_tree_settle(struct cache_tree *tree)
{
    deliver_until(tree, NEVER_US);
}
