#include "coallocd/steering.h"

#include "coallocd/lineup.h"
#include "common/base/clock.h"
#include "common/base/log.h"

#define MEASURE_US (50 * MILLISECOND_US)
#define PIECE_LIMIT ((size_t)1 << 22)
enum { ORDERS_PER_MESSAGE = 65536 };

struct steering {
    struct steering_terms terms;
    struct digest client;
    struct digest key;
    struct scheduler *scheduler;
    struct lineup *lineup;
    uint64_t wanted_end;
    size_t piece_count;
    bool started;
    struct timer *timer;
    uint64_t measured_at_us;
};

static Sheaf__Orders orders_header(struct steering *steering)
{
    Sheaf__Orders orders = SHEAF__ORDERS__INIT;
    orders.transfer = steering->terms.transfer;
    orders.background = steering->terms.background;
    orders.client = (ProtobufCBinaryData){DIGEST_SIZE, steering->client.bytes};
    return orders;
}

static void send_to(const struct slot *slot, const ProtobufCMessage *message)
{
    struct link *link = contact_link(slot->contact, true);
    if (link)
        link_send(link, message);
}

/* Sends the first orders, as many as are for one server. Returns how many. */
static size_t send_orders(struct steering *steering, const struct order *orders, size_t count)
{
    size_t taken = 1;
    while (taken < MIN(count, ORDERS_PER_MESSAGE) && orders[taken].slot == orders->slot)
        taken++;
    AUTO_ARENA arena = {0};
    Sheaf__Orders message = orders_header(steering);
    MESSAGE_RESERVE(&arena, &message, orders, taken);
    for (size_t i = 0; i < taken; i++) {
        Sheaf__Order *order = MESSAGE_NEW(&arena, sheaf__order);
        order->begin = orders[i].range.begin;
        order->end = orders[i].range.end;
        order->revoke = orders[i].revoke;
        MESSAGE_ADD(&message, orders, order);
    }
    struct slot *slot = lineup_slot(steering->lineup, orders->slot);
    slot->has_orders = true;
    send_to(slot, &message.base);
    return taken;
}

/* The control loop is three one-way trips: the order, the data, and the report. */
static void measure_servers(struct steering *steering)
{
    uint64_t to_client_us = link_round_trip_us(steering->terms.client);
    for (uint32_t i = 0; i < lineup_count(steering->lineup); i++) {
        const struct slot *slot = lineup_slot(steering->lineup, i);
        const struct link *link = contact_link(slot->contact, false);
        uint64_t to_server_us = link ? link_round_trip_us(link) : slot->client_round_trip_us;
        uint64_t data_us = slot->client_round_trip_us ? slot->client_round_trip_us : to_server_us;
        scheduler_set_latency(steering->scheduler, i, (to_client_us + to_server_us + data_us) / 2);
        struct contact_load load = contact_load(slot->contact);
        scheduler_set_idleness(steering->scheduler, i, load.cpu_idle, load.disk_idle);
    }
}

static void widen_if_able(struct steering *steering)
{
    if (lineup_call_up_reserves(steering->lineup))
        steering->terms.on_new_slots(steering->terms.context);
}

static void note_setback(struct steering *steering)
{
    widen_if_able(steering);
    steering->terms.on_setback(steering->terms.context);
}

static void decide(void *context)
{
    struct steering *steering = context;
    uint64_t now_us = clock_now_us();
    if (!steering->started)
        return;
    if (now_us - steering->measured_at_us > MEASURE_US) {
        lineup_share_rates(steering->lineup);
        widen_if_able(steering);
        measure_servers(steering);
        steering->measured_at_us = now_us;
    }
    struct decision decision = scheduler_decide(steering->scheduler, now_us);
    for (size_t sent = 0; sent < decision.count;)
        sent += send_orders(steering, decision.items + sent, decision.count - sent);
    timer_after(steering->timer, decision.next_us - now_us);
}

struct steering *steering_new(const struct steering_terms *terms, const struct holder_list *holders)
{
    const struct record *record = terms->record;
    struct board_terms board = terms->board;
    board.block_size = record->block_size;
    board.cross_losses = record->cross_losses;
    board.metasum = record->metasum;

    struct steering *steering = NEW(struct steering);
    steering->terms = *terms;
    steering->client = link_peer(terms->client)->fingerprint;
    steering->key = record_key(record);
    steering->scheduler = scheduler_new(terms->strategy, &board);
    steering->timer = timer_new(terms->loop, decide, steering);
    steering->lineup = lineup_new(&(struct lineup_terms){
        .scheduler = steering->scheduler,
        .fleet = terms->fleet,
        .crowd = terms->crowd,
        .forecasts = terms->forecasts,
        .site = steering->terms.site,
        .bytes = record->bytes,
        .background = terms->background,
        .avoids_crowds = terms->strategy->avoids_crowds,
    });
    lineup_set_holders(steering->lineup, holders);
    ARRAY_EACH(fragment, record->placement.fragments) {
        uint32_t owner = lineup_find(steering->lineup, fragment->servers.items[0]);
        scheduler_add_cut(steering->scheduler, (struct cut){fragment->range.end, owner});
    }
    return steering;
}

void steering_free(struct steering *steering)
{
    if (!steering)
        return;
    Sheaf__Orders farewell = orders_header(steering);
    farewell.last = true;
    for (uint32_t i = 0; i < lineup_count(steering->lineup); i++) {
        const struct slot *slot = lineup_slot(steering->lineup, i);
        if (slot->has_orders)
            send_to(slot, &farewell.base);
    }
    lineup_free(steering->lineup);
    timer_free(steering->timer);
    scheduler_free(steering->scheduler);
    free(steering);
}

bool steering_set_holders(struct steering *steering, const struct holder_list *holders)
{
    bool changed = lineup_set_holders(steering->lineup, holders);
    decide(steering);
    return changed;
}

void steering_describe(const struct steering *steering, Sheaf__Plan *plan, struct arena *arena)
{
    lineup_describe(steering->lineup, plan, arena);
}

bool steering_falls_short(const struct steering *steering)
{
    return lineup_falls_short(steering->lineup);
}

const struct board *steering_board(const struct steering *steering)
{
    return scheduler_board(steering->scheduler);
}

const struct holder *steering_holder(const struct steering *steering, uint32_t slot)
{
    return &lineup_slot(steering->lineup, slot)->holder;
}

void steering_contact_changed(struct steering *steering, const struct contact *contact)
{
    for (uint32_t i = 0; i < lineup_count(steering->lineup); i++) {
        if (lineup_slot(steering->lineup, i)->contact == contact) {
            lineup_update_reachable(steering->lineup, i);
            decide(steering);
            note_setback(steering);
            return;
        }
    }
}

bool steering_want(struct steering *steering, const Sheaf__Want *want, struct error *error)
{
    steering->piece_count += want->n_steps / 2;
    if (steering->started || steering->piece_count > PIECE_LIMIT)
        return FAIL(error, STATUS_OTHER, "a transfer has one list of at most %zu pieces",
                    PIECE_LIMIT);
    for (size_t i = 0; i + 1 < want->n_steps; i += 2) {
        struct range piece;
        if (!steps_decode(want->steps + i, steering->terms.record->bytes, &steering->wanted_end,
                          &piece, error))
            return false;
        scheduler_want(steering->scheduler, piece);
    }
    if (want->last) {
        steering->started = true;
        lineup_note_wanted(steering->lineup);
        decide(steering);
        note_setback(steering);
    }
    return true;
}

static void take_blame(struct steering *steering, struct slot *slot, struct range range)
{
    if (!slot->blamed)
        log_warning("%s sent bad data of %s", slot->holder.endpoint.name,
                    steering->terms.record->name);
    slot->blamed = true;
    Sheaf__Suspect suspect = SHEAF__SUSPECT__INIT;
    suspect.version = (ProtobufCBinaryData){DIGEST_SIZE, steering->key.bytes};
    suspect.begin = range.begin;
    suspect.end = range.end;
    send_to(slot, &suspect.base);
}

static bool take_event(struct steering *steering, const Sheaf__Event *event, uint64_t now_us,
                       struct error *error)
{
    struct range range = RANGE(event->begin, event->end);
    if (event->slot >= lineup_count(steering->lineup) ||
        range.end > steering->terms.record->bytes || range_size(range) > BLOCK_SIZE_MOST)
        return FAIL(error, STATUS_OTHER, "malformed Report: no such server or range");
    struct slot *slot = lineup_slot(steering->lineup, event->slot);
    switch (event->kind) {
    case SHEAF__EVENT__KIND__ARRIVED:
        slot->client_round_trip_us = event->round_trip_us;
        scheduler_arrived(steering->scheduler, event->slot, range, now_us);
        break;
    case SHEAF__EVENT__KIND__BAD:
        take_blame(steering, slot, range);
        scheduler_bad(steering->scheduler, event->slot, range, now_us);
        break;
    case SHEAF__EVENT__KIND__DISPUTED:
        scheduler_disputed(steering->scheduler, range);
        break;
    case SHEAF__EVENT__KIND__SETTLED:
        scheduler_settled(steering->scheduler, range);
        break;
    case SHEAF__EVENT__KIND__LOST:
    case SHEAF__EVENT__KIND__JOINED:
        slot->lost_by_client = event->kind == SHEAF__EVENT__KIND__LOST;
        lineup_update_reachable(steering->lineup, event->slot);
        break;
    default: /* from a newer client */
        break;
    }
    return true;
}

bool steering_report(struct steering *steering, const Sheaf__Report *report, struct error *error)
{
    uint64_t now_us = clock_now_us();
    bool setback = false;
    for (size_t i = 0; i < report->n_events; i++) {
        if (!take_event(steering, report->events[i], now_us, error))
            return false;
        setback |= report->events[i]->kind != SHEAF__EVENT__KIND__ARRIVED;
    }
    decide(steering);
    if (setback)
        note_setback(steering);
    return true;
}
