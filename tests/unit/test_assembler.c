#include "common/transfer/assembler.h"
#include "tests/support/sample.h"
#include "tests/support/suite.h"

enum { HONEST, ALSO_HONEST, LIAR, SENDER_COUNT };

struct bench {
    struct sample sample;
    struct sink sink;
    struct assembler *assembler;
    struct rangeset written;
    unsigned verdicts[VERDICT_SETTLED + 1];
    bool blamed[SENDER_COUNT];
    uint64_t sent_bytes;
};

static bool write_block(void *context, struct block block, const uint8_t *data, struct error *error)
{
    struct bench *bench = context;
    ck_assert(memcmp(data, bench->sample.data + block.range.begin, range_size(block.range)) == 0);
    ck_assert_uint_eq(rangeset_add(&bench->written, block.range), range_size(block.range));
    return true;
}

static void on_verdict(void *context, enum verdict verdict, uint32_t sender, struct range block)
{
    struct bench *bench = context;
    bench->verdicts[verdict]++;
    bench->blamed[sender] |= verdict == VERDICT_BAD;
}

static void set_up(struct bench *bench, struct random *random, size_t file_count)
{
    *bench = (struct bench){sample_new(random, file_count, 5000),
                            {.write = write_block, .context = bench}};
    AUTO_RANGESET all = {0};
    rangeset_add(&all, RANGE(0, bench->sample.record.bytes));
    bench->assembler = assembler_new(bench->sample.manifest, &all, &bench->sink, on_verdict, bench);
}

static void tear_down(struct bench *bench)
{
    assembler_free(bench->assembler);
    rangeset_clear(&bench->written);
    sample_clear(&bench->sample);
}

static void send(struct bench *bench, uint32_t sender, struct range range)
{
    struct error error;
    AUTO_FREE uint8_t *data = memory_copy(bench->sample.data + range.begin, range_size(range));
    for (size_t i = 0; sender == LIAR && i < range_size(range); i++)
        data[i] ^= 1;
    ASSERT_OK(assembler_take(bench->assembler, sender, range, data, &error));
    bench->sent_bytes += range_size(range);
}

/* Random ranges from the first `senders`, until every block is written. */
static void shower(struct bench *bench, struct random *random, uint32_t senders)
{
    struct range all = RANGE(0, bench->sample.record.bytes);
    while (!rangeset_covers(&bench->written, all)) {
        uint64_t middle = random_below(random, all.end);
        uint64_t reach = 1 + random_below(random, 1500);
        send(bench, (uint32_t)random_below(random, senders),
             range_overlap(all, RANGE(middle - MIN(middle, reach), middle + reach)));
    }
}

START_TEST(overlapping_parts_give_each_block_once_and_are_all_accounted_for)
{
    struct random random = suite_random();
    struct bench bench;
    set_up(&bench, &random, 40);
    shower(&bench, &random, LIAR);
    struct assembly_totals totals = assembler_totals(bench.assembler);
    ck_assert_uint_eq(totals.written_bytes, bench.sample.record.bytes);
    ck_assert_uint_eq(totals.written_bytes + totals.duplicate_bytes, bench.sent_bytes);
    ck_assert_uint_eq(bench.verdicts[VERDICT_BAD] + bench.verdicts[VERDICT_DISPUTED], 0);
    tear_down(&bench);
}

START_TEST(a_liar_among_the_senders_never_gets_another_blamed)
{
    struct random random = suite_random();
    struct bench bench;
    set_up(&bench, &random, 200);
    shower(&bench, &random, SENDER_COUNT);
    ck_assert(bench.blamed[LIAR] && !bench.blamed[HONEST] && !bench.blamed[ALSO_HONEST]);
    ck_assert_uint_gt(bench.verdicts[VERDICT_DISPUTED], 0);
    tear_down(&bench);
}

START_TEST(a_disputed_block_is_settled_only_by_one_sender)
{
    struct random random = suite_random();
    struct bench bench;
    set_up(&bench, &random, 40);
    struct range block = {0};
    MANIFEST_EACH_BLOCK(each, bench.sample.manifest, RANGE_ALL)
        block = range_size(each.range) == SAMPLE_BLOCK_SIZE ? each.range : block;
    struct range head = range_head(block, 100);
    struct range rest = RANGE(head.end, block.end);

    send(&bench, LIAR, head);
    send(&bench, HONEST, rest);
    ck_assert(bench.verdicts[VERDICT_DISPUTED] == 1 && bench.verdicts[VERDICT_BAD] == 0);
    send(&bench, ALSO_HONEST, head);
    send(&bench, HONEST, rest);
    ck_assert(rangeset_is_empty(&bench.written));
    send(&bench, HONEST, head);
    ck_assert(rangeset_covers(&bench.written, block) && bench.verdicts[VERDICT_SETTLED] == 1);
    tear_down(&bench);
}

SUITE(&overlapping_parts_give_each_block_once_and_are_all_accounted_for,
      &a_liar_among_the_senders_never_gets_another_blamed,
      &a_disputed_block_is_settled_only_by_one_sender);
