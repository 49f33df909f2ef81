#include "tests/sim/transfer/receiver.h"

#include <utlist.h>

/* A block that has partly arrived. A disputed block has one of these for each sender. */
struct attempt {
    uint32_t first_sender;
    bool several_senders;
    bool wrong;
    struct rangeset arrived;
    struct attempt *next;
};

struct received_block {
    bool done;
    bool disputed;
    struct attempt *attempts;
};

static uint64_t block_count(const struct scenario *scenario)
{
    return scenario->bytes / scenario->terms.block_size;
}

static struct range block_range(const struct scenario *scenario, uint64_t index)
{
    return RANGE(index * scenario->terms.block_size, (index + 1) * scenario->terms.block_size);
}

struct receiver receiver_new(const struct scenario *scenario)
{
    struct receiver receiver = {scenario, NEW_ARRAY(struct received_block, block_count(scenario))};
    for (uint64_t i = 0; i < block_count(scenario); i++) {
        receiver.blocks[i].done = rangeset_touches(&scenario->present, block_range(scenario, i));
        receiver.missing_blocks += !receiver.blocks[i].done;
    }
    return receiver;
}

static void drop_attempts(struct received_block *block)
{
    while (block->attempts) {
        struct attempt *attempt = block->attempts;
        block->attempts = attempt->next;
        rangeset_clear(&attempt->arrived);
        free(attempt);
    }
}

void receiver_clear(struct receiver *receiver)
{
    for (uint64_t i = 0; i < block_count(receiver->scenario); i++)
        drop_attempts(&receiver->blocks[i]);
    free(receiver->blocks);
    free(receiver->tidings.items);
}

static void judge(struct receiver *receiver, uint64_t index, uint32_t slot, bool alone, bool wrong)
{
    struct received_block *block = &receiver->blocks[index];
    struct range range = block_range(receiver->scenario, index);
    drop_attempts(block);
    if (!wrong) {
        if (block->disputed)
            ARRAY_PUSH(receiver->tidings, (struct tiding){TIDING_SETTLED, slot, range});
        receiver->missing_blocks -= !block->done;
        block->done = true;
    } else {
        ARRAY_PUSH(receiver->tidings,
                   (struct tiding){alone ? TIDING_BAD : TIDING_DISPUTED, slot, range});
        receiver->bad_blocks += alone;
        receiver->disputes += !alone;
    }
    block->disputed = wrong && !alone;
}

static struct attempt *find_attempt(struct received_block *block, uint32_t slot)
{
    struct attempt *attempt = block->attempts;
    while (attempt && block->disputed && attempt->first_sender != slot)
        attempt = attempt->next;
    if (!attempt) {
        attempt = NEW(struct attempt);
        attempt->first_sender = slot;
        LL_PREPEND(block->attempts, attempt);
    }
    return attempt;
}

static void take_part(struct receiver *receiver, uint64_t index, uint32_t slot, struct range part)
{
    const struct scenario *scenario = receiver->scenario;
    bool wrong = rangeset_touches(&scenario->servers.items[slot].wrong, part);
    if (range_size(part) == scenario->terms.block_size) {
        judge(receiver, index, slot, true, wrong);
    } else if (!receiver->blocks[index].done) {
        struct attempt *attempt = find_attempt(&receiver->blocks[index], slot);
        if (rangeset_add(&attempt->arrived, part) > 0) {
            attempt->several_senders |= slot != attempt->first_sender;
            attempt->wrong |= wrong;
        }
        if (rangeset_bytes(&attempt->arrived) == scenario->terms.block_size)
            judge(receiver, index, slot, !attempt->several_senders, attempt->wrong);
    }
}

void receiver_take(struct receiver *receiver, uint32_t slot, struct range chunk)
{
    ARRAY_PUSH(receiver->tidings, (struct tiding){TIDING_ARRIVED, slot, chunk});
    uint64_t block_size = receiver->scenario->terms.block_size;
    for (uint64_t index = chunk.begin / block_size; index * block_size < chunk.end; index++)
        take_part(receiver, index, slot,
                  range_overlap(chunk, block_range(receiver->scenario, index)));
}

void receiver_report(struct receiver *receiver, struct scheduler *scheduler, uint64_t now_us)
{
    ARRAY_EACH(tiding, receiver->tidings) {
        switch (tiding->kind) {
        case TIDING_ARRIVED:
            scheduler_arrived(scheduler, tiding->slot, tiding->range, now_us);
            break;
        case TIDING_BAD:
            scheduler_bad(scheduler, tiding->slot, tiding->range, now_us);
            break;
        case TIDING_DISPUTED:
            scheduler_disputed(scheduler, tiding->range);
            break;
        case TIDING_SETTLED:
            scheduler_settled(scheduler, tiding->range);
            break;
        case TIDING_LOST:
        case TIDING_JOINED:
            scheduler_set_reachable(scheduler, tiding->slot, tiding->kind == TIDING_JOINED);
            break;
        }
    }
    receiver->tidings.count = 0;
}
