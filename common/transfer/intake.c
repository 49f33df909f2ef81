#include "common/transfer/intake.h"

#include "common/base/clock.h"

enum { THREAD_LIMIT = 8192 };

bool intake_start(struct intake *intake, struct error *error)
{
    if (!halt_init(&intake->halt, error))
        return false;
    intake->crew = crew_new(THREAD_LIMIT);
    intake->fetch = manifest_fetch_new(intake->record);
    return true;
}

void intake_stop(struct intake *intake)
{
    if (!intake->crew)
        return;
    halt_raise(&intake->halt);
    crew_free(intake->crew);
    intake->crew = NULL;
    halt_clear(&intake->halt);
}

void intake_clear(struct intake *intake)
{
    assembler_free(intake->assembler);
    manifest_free(intake->manifest);
    manifest_fetch_free(intake->fetch);
}

/* The sink has failed, which is no server's fault. */
static bool fail_all(struct intake *intake, struct error *error)
{
    if (!atomic_flag_test_and_set(&intake->failing)) {
        intake->failure = *error;
        intake->failed = true;
        loop_post(intake->loop, intake->on_change, intake->context);
    }
    halt_raise(&intake->halt);
    return halt_check(&intake->halt, error);
}

static void on_verdict(void *context, enum verdict verdict, uint32_t sender, struct range block)
{
    static const Sheaf__Event__Kind kinds[] = {[VERDICT_BAD] = SHEAF__EVENT__KIND__BAD,
                                               [VERDICT_DISPUTED] = SHEAF__EVENT__KIND__DISPUTED,
                                               [VERDICT_SETTLED] = SHEAF__EVENT__KIND__SETTLED};
    outbox_add(((struct intake *)context)->outbox, (struct news){kinds[verdict], sender, block});
}

static bool adopt_manifest(struct intake *intake, struct manifest *manifest, struct error *error)
{
    struct manifest *none = NULL;
    if (!atomic_compare_exchange_strong(&intake->manifest, &none, manifest)) {
        manifest_free(manifest);
        return true;
    }
    intake->manifest_at_us = clock_now_us();
    AUTO_RANGESET wanted = {0};
    if (!intake->sink->prepare(intake->sink->context, intake->record, manifest, &wanted, error))
        return fail_all(intake, error);
    intake->assembler = assembler_new(manifest, &wanted, intake->sink, on_verdict, intake);
    loop_post(intake->loop, intake->on_change, intake->context);
    return true;
}

bool intake_fetch_manifest(struct intake *intake, struct stream *stream, struct error *error)
{
    if (intake->manifest)
        return true;
    struct manifest *manifest = NULL;
    enum fetch_result result =
        manifest_fetch_run(intake->fetch, stream, &intake->manifest_bytes, &manifest, error);
    if (result == FETCH_SPOILED) {
        /* Nobody knows whose pages were wrong, so each server now supplies them all. */
        struct manifest_fetch *own = manifest_fetch_new(intake->record);
        result = manifest_fetch_run(own, stream, &intake->manifest_bytes, &manifest, error);
        manifest_fetch_free(own);
    }
    return result == FETCH_COMPLETED ? adopt_manifest(intake, manifest, error)
                                     : result == FETCH_OVER;
}

static bool check_range(const struct intake *intake, struct range range, struct error *error)
{
    return (intake->assembler && !range_is_empty(range) && range.end <= intake->record->bytes &&
            range_size(range) <= BLOCK_SIZE_MOST) ||
           FAIL(error, STATUS_OTHER, "it sent a range that nobody asked for");
}

static bool pass_throttle(struct intake *intake, uint64_t bytes, struct error *error)
{
    if (!intake->throttle)
        return true;
    intake->throttled_lanes++;
    bool ok = throttle_pass(intake->throttle, bytes, &intake->halt, error);
    intake->throttled_lanes--;
    return ok;
}

bool intake_take_chunk(struct intake *intake, struct news arrival, const uint8_t *data,
                       struct error *error)
{
    if (!check_range(intake, arrival.range, error) ||
        !pass_throttle(intake, range_size(arrival.range), error))
        return false;
    /*
     * The arrival is told before the bytes are used, and a verdict after they are dropped. So the
     * co-allocator may think that we lack what we have, but never that we have what we lack.
     */
    outbox_add(intake->outbox, arrival);
    if (!assembler_take(intake->assembler, arrival.source, arrival.range, data, error))
        return fail_all(intake, error);
    struct assembly_totals totals = assembler_totals(intake->assembler);
    if (totals.written_bytes == totals.wanted_bytes)
        loop_post(intake->loop, intake->on_change, intake->context);
    return true;
}

bool intake_take_loss(struct intake *intake, uint32_t source, struct range range,
                      struct error *error)
{
    if (!check_range(intake, range, error))
        return false;
    MANIFEST_EACH_BLOCK(block, intake->manifest, range) {
        assembler_drop_disputes(intake->assembler, block.range);
        on_verdict(intake, VERDICT_BAD, source, block.range);
    }
    return true;
}
