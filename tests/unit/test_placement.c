#include "common/dataset/cross.h"
#include "common/dataset/sighting.h"
#include "tests/support/sample.h"
#include "tests/support/suite.h"

static const char *names[] = {"s0", "s1", "s2", "s3", "s4", "s5", "s6"};

/* Some of the names, in any order, for each of a few fragments. */
static struct placement random_placement(struct random *random, const struct manifest *manifest,
                                         struct arena *arena)
{
    struct error error;
    size_t count = 1 + random_below(random, 6);
    struct placement placement = placement_new(arena, count);
    for (uint64_t end = 0; count-- > 0;) {
        end += count > 0 ? random_below(random, manifest->bytes - end + 1) : manifest->bytes;
        end = manifest_round_up(manifest, end);
        struct words servers = {0};
        for (uint64_t draws = 1 + random_below(random, 5); draws > 0; draws--) {
            const char *name = names[random_below(random, COUNT_OF(names))];
            if (!words_contain(servers, name))
                words_append(arena, &servers, name);
        }
        ASSERT_OK(placement_add(&placement, arena, end, servers, &error));
    }
    return placement;
}

/* The fewest and the most servers that have any one block, counted from their shares. */
static struct range holder_counts(const struct placement *placement,
                                  const struct manifest *manifest)
{
    struct range counts = {UINT64_MAX, 0};
    MANIFEST_EACH_BLOCK(block, manifest, RANGE_ALL) {
        uint64_t holders = 0;
        ARRAY_EACH(server, placement->servers) {
            AUTO_RANGESET share = placement_share(placement, *server);
            if (rangeset_touches(&share, block.range) != rangeset_covers(&share, block.range))
                ck_abort_msg("%s has part of a block", *server);
            holders += rangeset_covers(&share, block.range);
        }
        counts = RANGE(MIN(counts.begin, holders), MAX(counts.end, holders));
    }
    return counts;
}

START_TEST(a_placement_covers_the_data_in_whole_blocks_and_survives_the_wire)
{
    struct random random = suite_random();
    for (int trial = 0; trial < 200; trial++) {
        AUTO_ARENA arena = {0};
        AUTO_SAMPLE sample = sample_new(&random, 10, 9000);
        struct words texts = {0};
        for (uint64_t size, cut = 0;
             (cut += size = 1 + random_below(&random, 9000)) < sample.record.bytes;)
            words_append(&arena, &texts,
                         arena_format(&arena, "%u:s%u,all", (unsigned)size, (unsigned)size % 3));
        struct error error;
        struct placement *placement = &sample.record.placement;
        ck_assert(texts.count == 0 ||
                  !placement_parse(placement, &arena, texts, sample.manifest, &error) ||
                  placement->fragments.items[texts.count - 1].range.end == sample.record.bytes);
        words_append(&arena, &texts, "rest:all");
        ASSERT_OK(placement_parse(placement, &arena, texts, sample.manifest, &error));

        struct record copy;
        ASSERT_OK(record_from_wire(&copy, &arena, record_to_wire(&arena, &sample.record), &error));
        ARRAY_EACH(fragment, copy.placement.fragments)
            ck_assert_uint_eq(manifest_round_up(sample.manifest, fragment->range.end),
                              fragment->range.end);
        ARRAY_EACH(server, placement->servers) {
            AUTO_RANGESET before = placement_share(placement, *server);
            AUTO_RANGESET after = placement_share(&copy.placement, *server);
            ck_assert(rangeset_equal(&before, &after));
            ck_assert(!text_equal(*server, "all") || rangeset_bytes(&after) == sample.record.bytes);
        }
    }
}

START_TEST(one_more_server_gets_everything_and_the_others_keep_theirs)
{
    struct random random = suite_random();
    for (int trial = 0; trial < 200; trial++) {
        AUTO_ARENA arena = {0};
        AUTO_SAMPLE sample = sample_new(&random, 4, 5000);
        struct placement before = random_placement(&random, sample.manifest, &arena);
        ck_assert_uint_eq(placement_copies(&before), holder_counts(&before, sample.manifest).begin);

        struct error error;
        struct placement after, again;
        const char *added = names[random_below(&random, COUNT_OF(names))];
        ASSERT_OK(placement_with(&after, &arena, &before, added, &error));
        for (size_t i = 0; i < COUNT_OF(names); i++) {
            AUTO_RANGESET expected = placement_share(&before, names[i]);
            AUTO_RANGESET actual = placement_share(&after, names[i]);
            if (names[i] == added)
                rangeset_add(&expected, RANGE(0, sample.record.bytes));
            ck_assert(rangeset_equal(&expected, &actual));
        }
        ASSERT_OK(placement_with(&again, &arena, &after, added, &error));
        ck_assert(placement_has_same_cuts(&before, &after) && placement_equal(&after, &again));
        ASSERT_OK(placement_with(&again, &arena, &after, "new", &error));
        ck_assert(!placement_equal(&after, &again));
    }
}

START_TEST(cross_storage_has_one_copy_more_than_the_losses_it_allows)
{
    struct random random = suite_random();
    for (size_t count = 2; count <= COUNT_OF(names); count++) {
        for (uint64_t losses = 1; losses < count; losses++) {
            AUTO_ARENA arena = {0};
            AUTO_SAMPLE sample = sample_new(&random, 1 + random_below(&random, 20), 6000);
            struct error error;
            struct placement placement;
            ASSERT_OK(cross_place(&placement, &arena, (struct words){names, count}, losses,
                                  sample.manifest, &error));
            struct range counts = holder_counts(&placement, sample.manifest);
            ck_assert(counts.begin == losses + 1 && counts.end == losses + 1);
        }
    }
}

/* Each server has its share, but some are down, and a few blocks are damaged or only cached. */
static void add_holders(struct sighting *sighting, const struct manifest *manifest,
                        struct random *random)
{
    ARRAY_EACH(server, sighting->record.placement.servers) {
        struct holder holder = {.live = random_below(random, 4) > 0};
        struct holding *holding = &holder.holding;
        holding->ranges = placement_share(&sighting->record.placement, *server);
        MANIFEST_EACH_BLOCK(block, manifest, RANGE_ALL) {
            if (rangeset_covers(&holding->ranges, block.range) && random_below(random, 20) == 0)
                rangeset_add(random_below(random, 2) ? &holding->damaged : &holding->cached,
                             block.range);
        }
        ARRAY_PUSH(sighting->holders, holder);
    }
}

START_TEST(safety_agrees_with_a_count_block_by_block)
{
    struct random random = suite_random();
    for (int trial = 0; trial < 300; trial++) {
        AUTO_SAMPLE sample = sample_new(&random, 4, 5000);
        AUTO_SIGHTING sighting = {.record = sample.record};
        sighting.record.placement = random_placement(&random, sample.manifest, &sighting.arena);
        add_holders(&sighting, sample.manifest, &random);

        struct safety expected = {.copies = UINT32_MAX};
        MANIFEST_EACH_BLOCK(block, sample.manifest, RANGE_ALL) {
            uint32_t placed = 0, readable = 0, copies = 0;
            ARRAY_EACH(holder, sighting.holders) {
                bool has = rangeset_covers(&holder->holding.ranges, block.range);
                bool sound = !rangeset_covers(&holder->holding.damaged, block.range);
                bool cached = rangeset_covers(&holder->holding.cached, block.range);
                placed += has;
                readable += holder->live && has && sound;
                copies += holder->live && has && sound && !cached;
            }
            expected.copies = MIN(expected.copies, copies);
            expected.is_short |= copies < placed;
            expected.unavailable_bytes += readable > 0 ? 0 : range_size(block.range);
        }
        struct safety actual = sighting_safety(&sighting);
        ck_assert(actual.copies == expected.copies && actual.is_short == expected.is_short);
        ck_assert_uint_eq(actual.unavailable_bytes, expected.unavailable_bytes);
        ck_assert(actual.is_lost == (expected.unavailable_bytes > 0));
    }
}

START_TEST(a_placement_that_would_take_minutes_to_search_is_refused)
{
    AUTO_ARENA arena = {0};
    struct words servers = {0};
    while (servers.count < PLACEMENT_SERVER_LIMIT)
        words_append(&arena, &servers, arena_format(&arena, "%zus", servers.count));
    struct placement placement = placement_new(&arena, 5);
    struct error error;
    for (uint64_t end = 1; end <= 4; end++)
        ASSERT_OK(placement_add(&placement, &arena, end, servers, &error));
    ASSERT_FAILS(placement_add(&placement, &arena, 5, servers, &error), STATUS_USAGE,
                 "on 4096 servers can have 16384 copies");
}

SUITE(&a_placement_that_would_take_minutes_to_search_is_refused,
      &a_placement_covers_the_data_in_whole_blocks_and_survives_the_wire,
      &one_more_server_gets_everything_and_the_others_keep_theirs,
      &cross_storage_has_one_copy_more_than_the_losses_it_allows,
      &safety_agrees_with_a_count_block_by_block);
