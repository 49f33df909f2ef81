#include "common/base/rangeset.h"
#include "tests/support/suite.h"

enum { SPACE = 200, STEPS = 20000 };

static struct range random_range(struct random *random)
{
    uint64_t begin = random_below(random, SPACE);
    uint64_t size = random_below(random, 12);
    return RANGE(begin, MIN(begin + size, SPACE));
}

static uint64_t set_flags(bool *flags, struct range range, bool value)
{
    uint64_t changed = 0;
    for (uint64_t i = range.begin; i < range.end; i++) {
        changed += flags[i] != value;
        flags[i] = value;
    }
    return changed;
}

static bool agrees(const struct rangeset *set, const bool *flags)
{
    bool seen[SPACE] = {0};
    uint64_t bytes = 0;
    uint64_t end = 0;
    ARRAY_EACH(range, set->ranges) {
        if (range_is_empty(*range) || (bytes > 0 && range->begin <= end))
            return false;
        bytes += set_flags(seen, *range, true);
        end = range->end;
    }
    return bytes == rangeset_bytes(set) && memcmp(seen, flags, sizeof seen) == 0;
}

START_TEST(a_set_behaves_like_an_array_of_flags)
{
    struct random random = suite_random();
    AUTO_RANGESET set = {0};
    bool flags[SPACE] = {0};
    for (int step = 0; step < STEPS; step++) {
        struct range range = random_range(&random);
        bool add = random_below(&random, 2);
        uint64_t changed = add ? rangeset_add(&set, range) : rangeset_remove(&set, range);
        ck_assert_uint_eq(changed, set_flags(flags, range, add));
        ck_assert(agrees(&set, flags));

        struct range probe = random_range(&random);
        uint64_t inside = 0;
        for (uint64_t i = probe.begin; i < probe.end; i++)
            inside += flags[i];
        ck_assert_uint_eq(rangeset_bytes_within(&set, probe), inside);
        ck_assert(rangeset_covers(&set, probe) == (inside == range_size(probe)));
        struct range gap = rangeset_first_gap(&set, probe);
        ck_assert(range_is_empty(gap) == (inside == range_size(probe)));
        ck_assert(!rangeset_touches(&set, gap));
    }
}

START_TEST(intersection_keeps_what_both_have)
{
    struct random random = suite_random();
    for (int step = 0; step < 500; step++) {
        AUTO_RANGESET a = {0};
        AUTO_RANGESET b = {0};
        for (int i = 0; i < 15; i++) {
            rangeset_add(&a, random_range(&random));
            rangeset_add(&b, random_range(&random));
        }
        bool both[SPACE];
        for (uint64_t i = 0; i < SPACE; i++)
            both[i] = rangeset_covers(&a, RANGE(i, i + 1)) && rangeset_covers(&b, RANGE(i, i + 1));
        rangeset_intersect(&a, &b);
        ck_assert(agrees(&a, both));
    }
}

START_TEST(a_list_keeps_its_order_when_ranges_are_taken_out)
{
    struct range_list list = {0};
    range_list_append(&list, RANGE(50, 60));
    range_list_append(&list, RANGE(60, 70));
    range_list_append(&list, RANGE(0, 20));
    ck_assert_uint_eq(range_list_remove(&list, RANGE(15, 55)), 10);
    ck_assert_uint_eq(range_list_remove(&list, RANGE(60, 62)), 2);
    const struct range expected[] = {{55, 60}, {62, 70}, {0, 15}};
    ck_assert_uint_eq(list.count, COUNT_OF(expected));
    ck_assert_mem_eq(list.items, expected, sizeof expected);
    ck_assert_uint_eq(list.bytes, 28);
    range_list_clear(&list);
}

SUITE(&a_set_behaves_like_an_array_of_flags, &intersection_keeps_what_both_have,
      &a_list_keeps_its_order_when_ranges_are_taken_out);
