#include "tests/sim/transfer/simulation.h"

#include "common/base/clock.h"
#include "common/transfer/chunking.h"
#include "tests/sim/transfer/agenda.h"
#include "tests/sim/transfer/receiver.h"

#include <math.h>

#define REPORT_DELAY_US 200
#define STANDSTILL_US (3 * MINUTE_US)

struct sender {
    double rate;
    bool dead;
    uint64_t revived_serial; /* happenings from before this belong to an earlier life */
    struct range_list queue;
    struct range_list unsent; /* chunks in its socket, past revoking; the first is on the link */
    double sent_at_us;        /* when that one will have left */
    uint64_t sent_serial;     /* of that happening; 0 while the link is idle */
    uint64_t arrives_us;      /* of the last chunk to leave, which no later one overtakes */
    struct chunking chunking;
    uint64_t last_arrival_us;
};

struct world {
    const struct scenario *scenario;
    struct scheduler *scheduler;
    struct receiver receiver;
    struct sender *senders;
    struct agenda agenda;
    struct random random;
    uint64_t now_us;
    uint64_t timer_us;
    uint64_t progress_us;
    bool report_due;
    double client_free_us;
    struct run run;
};

static void expect(struct world *world, uint64_t at_us, enum happening_kind kind, uint32_t index,
                   struct range range)
{
    agenda_add(&world->agenda, (struct happening){at_us, kind, index, range});
}

static uint64_t one_way_us(const struct world *world, uint32_t slot)
{
    return world->scenario->servers.items[slot].round_trip_us / 2;
}

/* ---- Servers. */

static void take_chunk(struct world *world, struct sender *sender)
{
    uint64_t block_size = world->scenario->terms.block_size;
    struct range chunk = range_head(sender->queue.items[0], sender->chunking.chunk_bytes);
    if (chunk.end / block_size * block_size > chunk.begin)
        chunk.end = chunk.end / block_size * block_size;
    range_list_remove(&sender->queue, chunk);
    range_list_splice(&sender->unsent, sender->unsent.count, 0, &chunk, 1);
    chunking_note(&sender->chunking, range_size(chunk), sender->queue.bytes, world->now_us);
}

static void transmit(struct world *world, uint32_t slot, double bytes)
{
    const struct scenario *scenario = world->scenario;
    struct sender *sender = &world->senders[slot];
    /* The clock counts whole microseconds, but a busy link loses none of the fractions. */
    double start_us = fmax(sender->sent_at_us, (double)world->now_us - 1);
    sender->sent_at_us = start_us + 1e6 * bytes / sender->rate;
    if (scenario->client_rate > 0) {
        world->client_free_us =
            fmax(world->client_free_us, start_us) + 1e6 * bytes / scenario->client_rate;
        sender->sent_at_us = fmax(sender->sent_at_us, world->client_free_us);
    }
    uint64_t at_us = MAX((uint64_t)ceil(sender->sent_at_us), world->now_us);
    sender->sent_serial =
        agenda_add(&world->agenda, (struct happening){at_us, HAPPENING_SENT, slot});
}

static void keep_sending(struct world *world, uint32_t slot)
{
    struct sender *sender = &world->senders[slot];
    while (sender->queue.count > 0 && sender->unsent.bytes <= sender->chunking.unsent_bytes)
        take_chunk(world, sender);
    if (sender->sent_serial == 0 && sender->unsent.count > 0 && sender->rate > 0)
        transmit(world, slot, (double)range_size(sender->unsent.items[0]));
}

static void finish_chunk(struct world *world, uint32_t slot)
{
    struct sender *sender = &world->senders[slot];
    uint64_t delay_us =
        one_way_us(world, slot) + random_below(&world->random, world->scenario->jitter_us + 1);
    sender->arrives_us = MAX(sender->arrives_us, world->now_us + delay_us);
    expect(world, sender->arrives_us, HAPPENING_ARRIVAL, slot, sender->unsent.items[0]);
    range_list_splice(&sender->unsent, 0, 1, NULL, 0);
    sender->sent_serial = 0;
}

/* The rest of a chunk that is on the link goes at the new rate. After a freeze it starts again. */
static void change_rate(struct world *world, uint32_t slot, double rate)
{
    struct sender *sender = &world->senders[slot];
    bool sending = sender->sent_serial != 0;
    double bytes_left = fmax(0, sender->sent_at_us - (double)world->now_us) / 1e6 * sender->rate;
    sender->rate = rate;
    sender->sent_serial = 0;
    sender->sent_at_us = (double)world->now_us;
    if (sending && rate > 0)
        transmit(world, slot, fmin(bytes_left, (double)range_size(sender->unsent.items[0])));
    keep_sending(world, slot);
}

static void set_dead(struct world *world, uint32_t slot, bool dead)
{
    struct sender *sender = &world->senders[slot];
    if (sender->dead == dead)
        return;
    range_list_clear(&sender->queue);
    range_list_clear(&sender->unsent);
    *sender =
        (struct sender){sender->rate, dead, world->agenda.last_serial + 1,
                        .chunking = CHUNKING_INIT, .last_arrival_us = sender->last_arrival_us};
    ARRAY_PUSH(world->receiver.tidings, (struct tiding){dead ? TIDING_LOST : TIDING_JOINED, slot});
}

/* ---- The co-allocator. */

static uint64_t returned_bytes(const struct decision *decision, const struct order *order)
{
    uint64_t bytes = 0;
    for (const struct order *earlier = decision->items; !order->revoke && earlier < order;
         earlier++) {
        if (earlier->revoke && earlier->slot == order->slot)
            bytes += range_size(range_overlap(earlier->range, order->range));
    }
    return bytes;
}

static void decide(struct world *world)
{
    uint64_t real_start_us = clock_now_us();
    receiver_report(&world->receiver, world->scheduler, world->now_us);
    struct decision decision = scheduler_decide(world->scheduler, world->now_us);
    world->run.deciding_seconds += clock_seconds(clock_now_us() - real_start_us);

    const struct scenario *scenario = world->scenario;
    ARRAY_EACH(order, decision) {
        const struct rangeset *held = &scenario->servers.items[order->slot].held;
        world->run.misplaced_orders += !order->revoke && !rangeset_covers(held, order->range);
        world->run.returned_bytes += returned_bytes(&decision, order);
        expect(world, world->now_us + one_way_us(world, order->slot),
               order->revoke ? HAPPENING_REVOCATION : HAPPENING_ASSIGNMENT, order->slot,
               order->range);
    }
    if (decision.next_us != world->timer_us)
        expect(world, decision.next_us, HAPPENING_TIMER, 0, RANGE(0, 0));
    world->timer_us = decision.next_us;
}

/* ---- The course of events. */

static void arrive(struct world *world, uint32_t slot, struct range chunk)
{
    uint64_t missing_before = world->receiver.missing_blocks;
    receiver_take(&world->receiver, slot, chunk);
    if (world->receiver.missing_blocks < missing_before)
        world->progress_us = world->now_us;
    world->senders[slot].last_arrival_us = world->now_us;
    world->run.servers.items[slot].bytes += range_size(chunk);
    world->run.fetched_bytes += range_size(chunk);
    world->run.chunks++;
}

static void happen_to_server(struct world *world, const struct happening *happening)
{
    struct sender *sender = &world->senders[happening->index];
    if (sender->dead || happening->serial < sender->revived_serial)
        return;
    if (happening->kind == HAPPENING_ASSIGNMENT)
        range_list_append(&sender->queue, happening->range);
    else if (happening->kind == HAPPENING_REVOCATION)
        range_list_remove(&sender->queue, happening->range);
    else if (happening->kind == HAPPENING_ARRIVAL)
        arrive(world, happening->index, happening->range);
    else if (happening->serial == sender->sent_serial)
        finish_chunk(world, happening->index);
    world->run.most_queued_bytes = MAX(world->run.most_queued_bytes, sender->queue.bytes);
    keep_sending(world, happening->index);
}

static void happen(struct world *world, const struct happening *happening)
{
    world->now_us = happening->at_us;
    if (happening->kind == HAPPENING_INCIDENT) {
        const struct incident *incident = &world->scenario->incidents.items[happening->index];
        if (incident->kind == INCIDENT_RATE)
            change_rate(world, incident->slot, incident->rate);
        else
            set_dead(world, incident->slot, incident->kind == INCIDENT_DEATH);
    } else if (happening->kind == HAPPENING_REPORT || happening->kind == HAPPENING_TIMER) {
        world->report_due &= happening->kind != HAPPENING_REPORT;
        decide(world);
    } else {
        happen_to_server(world, happening);
    }
    if (world->receiver.tidings.count > 0 && !world->report_due) {
        expect(world, world->now_us + REPORT_DELAY_US, HAPPENING_REPORT, 0, RANGE(0, 0));
        world->report_due = true;
    }
}

static struct world world_new(const struct scenario *scenario, const char *strategy)
{
    struct world world = {scenario, scenario_scheduler(scenario, strategy), receiver_new(scenario),
                          NEW_ARRAY(struct sender, scenario->servers.count),
                          .random = {scenario->seed}};
    for (size_t slot = 0; slot < scenario->servers.count; slot++) {
        world.senders[slot] =
            (struct sender){scenario->servers.items[slot].rate, .chunking = CHUNKING_INIT};
        ARRAY_PUSH(world.run.servers, (struct contribution){0});
    }
    for (uint32_t i = 0; i < scenario->incidents.count; i++)
        expect(&world, scenario->incidents.items[i].at_us, HAPPENING_INCIDENT, i, RANGE(0, 0));
    expect(&world, 0, HAPPENING_TIMER, 0, RANGE(0, 0));
    return world;
}

static void world_clear(struct world *world)
{
    for (size_t slot = 0; slot < world->scenario->servers.count; slot++) {
        range_list_clear(&world->senders[slot].queue);
        range_list_clear(&world->senders[slot].unsent);
    }
    free(world->senders);
    free(world->agenda.heap.items);
    receiver_clear(&world->receiver);
    scheduler_free(world->scheduler);
}

struct run simulation_run(const struct scenario *scenario, const char *strategy)
{
    AUTO(world_clear) struct world world = world_new(scenario, strategy);
    while (world.receiver.missing_blocks > 0 && world.now_us < world.progress_us + STANDSTILL_US) {
        struct happening next = agenda_take(&world.agenda);
        happen(&world, &next);
    }
    struct run run = world.run;
    run.missing_blocks = world.receiver.missing_blocks;
    run.finished = run.missing_blocks == 0;
    run.seconds = clock_seconds(world.now_us);
    run.bad_blocks = world.receiver.bad_blocks;
    run.disputes = world.receiver.disputes;
    for (size_t slot = 0; slot < run.servers.count; slot++)
        run.servers.items[slot].idle_seconds =
            clock_seconds(world.now_us - world.senders[slot].last_arrival_us);
    return run;
}

void run_clear(struct run *run)
{
    free(run->servers.items);
}

double simulation_seconds(const struct scenario *scenario, const char *strategy)
{
    AUTO_RUN run = simulation_run(scenario, strategy);
    return run.finished ? run.seconds : INFINITY;
}
