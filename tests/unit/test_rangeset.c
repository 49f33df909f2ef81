#include "common/dataset/holding.h"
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

static struct rangeset random_set(struct random *random, bool *flags)
{
    struct rangeset set = {0};
    for (uint64_t count = random_below(random, 30); count > 0; count--) {
        struct range range = random_range(random);
        rangeset_add(&set, range);
        set_flags(flags, range, true);
    }
    return set;
}

START_TEST(sets_combine_like_their_flags)
{
    struct random random = suite_random();
    for (int step = 0; step < 500; step++) {
        bool in_a[SPACE] = {0}, in_b[SPACE] = {0};
        AUTO_RANGESET a = random_set(&random, in_a);
        AUTO_RANGESET b = random_set(&random, in_b);
        struct range window = RANGE(random_below(&random, SPACE), random_below(&random, SPACE));
        AUTO_RANGESET either = rangeset_slice(&a, RANGE_ALL);
        AUTO_RANGESET both = rangeset_slice(&a, RANGE_ALL);
        AUTO_RANGESET only_a = rangeset_slice(&a, RANGE_ALL);
        AUTO_RANGESET slice = rangeset_slice(&a, window);
        rangeset_add_all(&either, &b);
        rangeset_intersect(&both, &b);
        rangeset_remove_all(&only_a, &b);

        bool in_either[SPACE], in_both[SPACE], in_only_a[SPACE], in_slice[SPACE];
        for (uint64_t i = 0; i < SPACE; i++) {
            in_either[i] = in_a[i] || in_b[i];
            in_both[i] = in_a[i] && in_b[i];
            in_only_a[i] = in_a[i] && !in_b[i];
            in_slice[i] = in_a[i] && i >= window.begin && i < window.end;
        }
        ck_assert(agrees(&either, in_either) && agrees(&both, in_both));
        ck_assert(agrees(&only_a, in_only_a) && agrees(&slice, in_slice));
        ck_assert(rangeset_equal(&a, &both) == rangeset_is_empty(&only_a));
    }
}

/* At the very top of 64 bits, where a careless sum would wrap. */
START_TEST(a_set_survives_the_wire_only_if_it_lies_within_the_data)
{
    struct random random = suite_random();
    for (int step = 0; step < 500; step++) {
        AUTO_ARENA arena = {0};
        AUTO_RANGESET set = {0};
        uint64_t end = 0;
        while (rangeset_is_empty(&set) || random_below(&random, 10) > 0) {
            struct range range = random_range(&random);
            range = RANGE(UINT64_MAX - range.end, UINT64_MAX - range.begin);
            end = rangeset_add(&set, range) > 0 ? MAX(end, range.end) : end;
        }
        struct error error;
        AUTO_RANGESET copy = {0};
        const Sheaf__Ranges *wire = ranges_to_wire(&arena, &set);
        ASSERT_OK(ranges_from_wire(&copy, wire, end, &error));
        ck_assert(rangeset_equal(&set, &copy));
        ASSERT_FAILS(ranges_from_wire(&copy, wire, end - 1, &error), STATUS_OTHER, "outside");
    }
}

/* The model is the list's bytes, one by one. */
START_TEST(a_list_keeps_its_order_when_ranges_are_taken_out)
{
    struct random random = suite_random();
    AUTO(range_list_clear) struct range_list list = {0};
    uint64_t model[SPACE];
    size_t length = 0;
    for (int step = 0; step < STEPS / 4; step++) {
        struct range range = random_range(&random);
        size_t kept = 0;
        for (size_t i = 0; i < length; i++) {
            if (model[i] < range.begin || model[i] >= range.end)
                model[kept++] = model[i];
        }
        ck_assert_uint_eq(range_list_remove(&list, range), length - kept);
        length = kept;
        if (random_below(&random, 2)) {
            range_list_append(&list, range);
            for (uint64_t byte = range.begin; byte < range.end; byte++)
                model[length++] = byte;
        }
        size_t matched = 0;
        ARRAY_EACH(item, list) {
            for (uint64_t byte = item->begin; byte < item->end && matched < length; byte++)
                matched += model[matched] == byte;
        }
        ck_assert(matched == length && list.bytes == length);
    }
}

SUITE(&a_set_behaves_like_an_array_of_flags, &sets_combine_like_their_flags,
      &a_set_survives_the_wire_only_if_it_lies_within_the_data,
      &a_list_keeps_its_order_when_ranges_are_taken_out);
