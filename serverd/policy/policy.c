#include "serverd/policy/policy.h"

#include "common/base/memory.h"

static bool ends_climb(const struct policy *policy, const struct policy_visit *visit)
{
    return visit->holds || policy->depth == 0;
}

static uint64_t child_threshold(const struct policy *policy)
{
    return policy->thresholds[MIN(policy->depth, policy->threshold_count - 1)];
}

/* The offset brings a firing forward, but the whole threshold comes off the count. */
static bool fire(struct policy_counts *counts, uint64_t threshold, int64_t offset)
{
    uint64_t discount = offset < 0 ? -(uint64_t)offset : 0;
    uint64_t needed = threshold > discount ? threshold - discount : 1;
    if (counts->from_sender < needed)
        return false;
    counts->from_sender -= MIN(threshold, counts->from_sender);
    return true;
}

static bool is_hot(const struct policy_counts *counts)
{
    return 2 * counts->for_dataset >= counts->for_all;
}

static struct policy_answer answer_dynamically(const struct policy *policy,
                                               struct policy_counts *counts)
{
    if (!fire(counts, child_threshold(policy), counts->offset))
        return (struct policy_answer){0};
    if (is_hot(counts)) /* The floor is for an inherited offset, which a peer chose. */
        counts->offset = MAX(counts->offset, INT64_MIN + POLICY_OFFSET_STEP) - POLICY_OFFSET_STEP;
    return (struct policy_answer){.copy = true, .offset = counts->offset};
}

static struct policy_answer answer_child(const struct policy *policy,
                                         const struct policy_visit *visit,
                                         struct policy_counts *counts)
{
    switch (policy->kind) {
    case POLICY_CASCADING:
        return (struct policy_answer){.copy = ends_climb(policy, visit) &&
                                              fire(counts, policy->thresholds[0], 0)};
    case POLICY_STATIC_DT:
        return (struct policy_answer){.copy = fire(counts, child_threshold(policy), 0)};
    case POLICY_DYNAMIC_DT:
        return answer_dynamically(policy, counts);
    default:
        return (struct policy_answer){0};
    }
}

bool policy_climb(const struct policy *policy, struct policy_visit *visit,
                  struct policy_counts *counts)
{
    counts->from_sender++;
    counts->for_dataset++;
    counts->for_all++;
    if (policy->kind == POLICY_FAST_SPREAD && visit->from_user && !visit->holds)
        visit->request.spread = fire(counts, policy->thresholds[0], 0);
    return !ends_climb(policy, visit);
}

bool policy_descend(const struct policy *policy, const struct policy_visit *visit,
                    struct policy_counts *counts, struct policy_answer *answer)
{
    bool is_told = answer->copy || visit->request.spread;
    bool takes_copy = is_told && !visit->holds && policy->kind != POLICY_NONE;
    if (takes_copy && policy->kind == POLICY_DYNAMIC_DT)
        counts->offset = MIN(answer->offset, 0);
    *answer = visit->from_user ? (struct policy_answer){0} : answer_child(policy, visit, counts);
    return takes_copy;
}

static int compare_worth(const void *first, const void *second)
{
    const struct policy_copy *a = first;
    const struct policy_copy *b = second;
    if (a->pinned != b->pinned)
        return COMPARE(a->pinned, b->pinned);
    if (a->requests != b->requests)
        return COMPARE(a->requests, b->requests);
    if (a->made_us != b->made_us)
        return COMPARE(a->made_us, b->made_us);
    return COMPARE(a->key, b->key);
}

bool policy_evict(struct policy_copy *copies, size_t count, uint64_t needed_bytes, size_t *evicted)
{
    memory_sort(copies, count, sizeof *copies, compare_worth);
    uint64_t freed_bytes = 0;
    size_t taken = 0;
    while (freed_bytes < needed_bytes && taken < count && !copies[taken].pinned)
        freed_bytes += copies[taken++].bytes;
    *evicted = freed_bytes >= needed_bytes ? taken : 0;
    return freed_bytes >= needed_bytes;
}
