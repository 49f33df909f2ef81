#include "common/base/clock.h"
#include "tests/sim/cache_tree.h"
#include "tests/support/suite.h"

enum { TREES = 60, REQUESTS = 1500 };

static struct cache_terms random_terms(struct random *random, enum policy_kind kind)
{
    enum access_pattern pattern = (enum access_pattern)random_below(random, ACCESS_PATTERN_COUNT);
    struct cache_terms terms = cache_terms_of_paper(kind, pattern, random_next(random));
    uint64_t threshold = 12;
    for (size_t depth = 1; depth < CACHE_LEVELS; depth++) {
        terms.thresholds[depth - 1] = threshold = 1 + random_below(random, threshold);
        terms.capacity_bytes[depth] = random_below(random, 8 * terms.file_bytes);
    }
    return terms;
}

static struct cache_tree *run(const struct cache_terms *terms, unsigned requests)
{
    struct cache_tree *tree = cache_tree_new(terms);
    for (unsigned i = 0; i < requests; i++)
        cache_tree_step(tree);
    cache_tree_settle(tree);
    return tree;
}

/* These return what is wrong, or NULL, since an assertion that passes is slow. */
static const char *find_fault_in_node(const struct cache_tree *tree, size_t at)
{
    const struct cache_node *node = &tree->nodes[at];
    uint64_t present = 0;
    uint64_t requests = 0;
    for (const struct cache_entry *entry = node->files; entry < node->files + CACHE_FILES;
         entry++) {
        present += entry->presence != PRESENCE_NONE;
        requests += entry->for_dataset;
        if (entry->from_sender[0] + entry->from_sender[1] > entry->for_dataset)
            return "a count exceeds its total";
        if (entry->offset > 0 || (entry->offset < 0 && tree->terms.kind != POLICY_DYNAMIC_DT))
            return "an offset has moved wrongly";
    }
    if (present * tree->terms.file_bytes > tree->terms.capacity_bytes[cache_depth(at)])
        return "a cache is over its capacity";
    if (at == 0 && present < CACHE_FILES)
        return "a published copy is gone";
    return requests == node->for_all ? NULL : "the totals disagree";
}

static const char *find_fault(const struct cache_tree *tree)
{
    ARRAY_EACH(parcel, tree->parcels) {
        if (cache_parent(parcel->next) == parcel->holder &&
            tree->nodes[parcel->holder].files[parcel->file].presence != PRESENCE_HELD)
            return "a copy was evicted while it was being read";
    }
    const char *fault = NULL;
    for (size_t at = 0; at < CACHE_NODES && !fault; at++)
        fault = find_fault_in_node(tree, at);
    return fault;
}

static void check_accounts(const struct cache_tree *tree)
{
    uint64_t held = 0;
    uint64_t counted_above_leaves = 0;
    for (size_t at = 0; at < CACHE_NODES; at++) {
        counted_above_leaves += at < CACHE_FIRST_LEAF ? tree->nodes[at].for_all : 0;
        for (size_t file = 0; at > 0 && file < CACHE_FILES; file++)
            held += tree->nodes[at].files[file].presence == PRESENCE_HELD;
    }
    ck_assert_uint_eq(tree->totals.answered, tree->totals.requests);
    ck_assert_uint_eq(held, tree->totals.copies - tree->totals.evictions);
    ck_assert_uint_eq(counted_above_leaves, tree->totals.crossings);
}

START_TEST(every_policy_keeps_the_rules_at_every_step)
{
    struct random random = suite_random();
    uint64_t evictions[POLICY_KIND_COUNT] = {0};
    for (int i = 0; i < TREES; i++) {
        struct cache_terms terms = random_terms(&random, (enum policy_kind)(i % POLICY_KIND_COUNT));
        struct cache_tree *tree = cache_tree_new(&terms);
        const char *fault = NULL;
        while (!fault && tree->totals.requests < REQUESTS) {
            cache_tree_step(tree);
            fault = find_fault(tree);
        }
        ck_assert_msg(!fault, "in tree %d, %s", i, fault);
        cache_tree_settle(tree);
        check_accounts(tree);
        evictions[terms.kind] += tree->totals.evictions;
        cache_tree_free(tree);
    }
    for (int kind = 0; kind < POLICY_KIND_COUNT; kind++)
        ck_assert((evictions[kind] > 0) == (kind != POLICY_NONE));
}

/* Copies whose server's parent has none, when there is room for everything. */
static uint64_t count_orphans(struct random *random, enum policy_kind kind)
{
    struct cache_terms terms = cache_terms_of_paper(kind, ACCESS_LOCALIZED, random_next(random));
    for (size_t depth = 1; depth < CACHE_LEVELS; depth++)
        terms.capacity_bytes[depth] = terms.capacity_bytes[0];
    struct cache_tree *tree = run(&terms, 10000);
    uint64_t orphans = 0;
    for (size_t at = 1; at < CACHE_NODES; at++) {
        for (size_t file = 0; file < CACHE_FILES; file++)
            orphans += tree->nodes[at].files[file].presence == PRESENCE_HELD &&
                       tree->nodes[cache_parent(at)].files[file].presence != PRESENCE_HELD;
    }
    ck_assert_uint_gt(tree->totals.copies, 0);
    cache_tree_free(tree);
    return orphans;
}

START_TEST(only_different_thresholds_skip_a_level)
{
    struct random random = suite_random();
    ck_assert_uint_eq(count_orphans(&random, POLICY_CASCADING), 0);
    ck_assert_uint_eq(count_orphans(&random, POLICY_FAST_SPREAD), 0);
    ck_assert_uint_gt(count_orphans(&random, POLICY_STATIC_DT), 0);
    ck_assert_uint_gt(count_orphans(&random, POLICY_DYNAMIC_DT), 0);
}

static struct cache_totals totals_of(enum policy_kind kind, enum access_pattern pattern,
                                     uint64_t seed, unsigned requests)
{
    struct cache_terms terms = cache_terms_of_paper(kind, pattern, seed);
    struct cache_tree *tree = run(&terms, requests);
    struct cache_totals totals = tree->totals;
    cache_tree_free(tree);
    return totals;
}

START_TEST(dynamic_thresholds_differ_from_static_only_for_a_hot_file)
{
    struct random random = suite_random();
    uint64_t seed = random_next(&random);
    struct cache_totals fixed = totals_of(POLICY_STATIC_DT, ACCESS_RANDOM, seed, 50000);
    struct cache_totals moving = totals_of(POLICY_DYNAMIC_DT, ACCESS_RANDOM, seed, 50000);
    ck_assert_uint_gt(fixed.copies, 0);
    ck_assert_mem_eq(&fixed, &moving, sizeof fixed);

    uint64_t fixed_misses = 0;
    uint64_t moving_misses = 0;
    for (int i = 0; i < 10; i++) {
        seed = random_next(&random);
        fixed_misses += totals_of(POLICY_STATIC_DT, ACCESS_HOT, seed, 2000).misses[0];
        moving_misses += totals_of(POLICY_DYNAMIC_DT, ACCESS_HOT, seed, 2000).misses[0];
    }
    ck_assert_uint_lt(moving_misses, fixed_misses);
}

/*
 * With no copies, a root link is a queue with Poisson arrivals and a fixed service time s, busy for
 * a fraction r, where the mean wait is s r / 2(1 - r). It spaces files out, so none waits below it.
 */
START_TEST(response_time_agrees_with_queueing_theory)
{
    struct random random = suite_random();
    struct cache_totals totals =
        totals_of(POLICY_NONE, ACCESS_RANDOM, random_next(&random), 200000);
    double busy = 4 * 16.0 / 160;
    ck_assert_double_eq_tol(clock_seconds(totals.response_us) / (double)totals.answered,
                            3 * 16 + 16 * busy / (2 * (1 - busy)), 0.4);
}

SUITE(&every_policy_keeps_the_rules_at_every_step, &only_different_thresholds_skip_a_level,
      &dynamic_thresholds_differ_from_static_only_for_a_hot_file,
      &response_time_agrees_with_queueing_theory);
