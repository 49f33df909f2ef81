#include "coallocd/steering.h"

#include "coallocd/scheduler/scheduler.h"
#include "common/base/clock.h"
#include "common/base/log.h"

/* Less than this from a server says more about its latency than its rate. */
#define TELLING_BYTES (256 * KIB)

#define MEASURE_US (50 * MILLISECOND_US)
#define PIECE_LIMIT ((size_t)1 << 22)
enum { ORDERS_PER_MESSAGE = 65536 };

struct slot {
    struct holder holder;
    struct contact *contact;
    bool lost_by_client;
    bool has_orders;
    bool blamed;
    uint64_t client_round_trip_us;
};

struct steering {
    struct steering_terms terms;
    struct digest client;
    struct digest key;
    struct scheduler *scheduler;
    ARRAY(struct slot) slots;
    struct holder_list reserves; /* too crowded to have a slot yet */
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
    struct slot *slot = &steering->slots.items[orders->slot];
    slot->has_orders = true;
    send_to(slot, &message.base);
    return taken;
}

/* The control loop is three one-way trips: the order, the data, and the report. */
static void measure_servers(struct steering *steering)
{
    uint64_t to_client_us = link_round_trip_us(steering->terms.client);
    for (uint32_t i = 0; i < steering->slots.count; i++) {
        const struct slot *slot = &steering->slots.items[i];
        const struct link *link = contact_link(slot->contact, false);
        uint64_t to_server_us = link ? link_round_trip_us(link) : slot->client_round_trip_us;
        uint64_t data_us = slot->client_round_trip_us ? slot->client_round_trip_us : to_server_us;
        scheduler_set_latency(steering->scheduler, i, (to_client_us + to_server_us + data_us) / 2);
        struct contact_load load = contact_load(slot->contact);
        scheduler_set_idleness(steering->scheduler, i, load.cpu_idle, load.disk_idle);
    }
}

static void tell_crowd_rates(const struct steering *steering)
{
    const struct board *board = scheduler_board(steering->scheduler);
    ARRAY_EACH(server, board->servers) {
        if (!steering->terms.background && meter_has_rate(&server->meter))
            crowd_note_rate(steering->terms.crowd,
                            &steering->slots.items[server->slot].holder.endpoint,
                            meter_rate(&server->meter, 0, board->now_us));
    }
}

static bool call_up_reserves(struct steering *steering);

static void widen_if_able(struct steering *steering)
{
    if (call_up_reserves(steering))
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
        tell_crowd_rates(steering);
        widen_if_able(steering);
        measure_servers(steering);
        steering->measured_at_us = now_us;
    }
    struct decision decision = scheduler_decide(steering->scheduler, now_us);
    for (size_t sent = 0; sent < decision.count;)
        sent += send_orders(steering, decision.items + sent, decision.count - sent);
    timer_after(steering->timer, decision.next_us - now_us);
}

static uint32_t slot_named(const struct steering *steering, const char *name)
{
    for (uint32_t i = 0; i < steering->slots.count; i++) {
        if (text_equal(steering->slots.items[i].holder.endpoint.name, name))
            return i;
    }
    return NO_OWNER;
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
    steering_set_holders(steering, holders);
    ARRAY_EACH(fragment, record->placement.fragments) {
        uint32_t owner = slot_named(steering, fragment->servers.items[0]);
        scheduler_add_cut(steering->scheduler, (struct cut){fragment->range.end, owner});
    }
    return steering;
}

/* A background transfer gets only what users leave over, so its rates predict nothing. */
static void learn_rates(const struct steering *steering)
{
    const struct board *board = scheduler_board(steering->scheduler);
    ARRAY_EACH(server, board->servers) {
        if (!steering->terms.background && meter_has_rate(&server->meter) &&
            server->meter.total_bytes >= TELLING_BYTES)
            forecasts_observe(steering->terms.forecasts, steering->terms.site,
                              steering->slots.items[server->slot].holder.endpoint.name,
                              meter_rate(&server->meter, 0, board->now_us));
    }
}

/*
 * Returns how many servers are up and not known to be under `least_rate`. Fills `uncovered` with
 * what is needed, and none of those has.
 */
static size_t find_uncovered(const struct steering *steering, double least_rate,
                             struct rangeset *uncovered)
{
    const struct board *board = scheduler_board(steering->scheduler);
    size_t count = 0;
    if (steering->started)
        *uncovered = scheduler_needed(steering->scheduler);
    else
        rangeset_add(uncovered, RANGE(0, steering->terms.record->bytes));
    ARRAY_EACH(server, board->servers) {
        if (!server->up || (meter_has_rate(&server->meter) &&
                            meter_rate(&server->meter, 0, board->now_us) < least_rate))
            continue;
        rangeset_remove_all(uncovered, &server->held);
        count++;
    }
    return count;
}

bool steering_falls_short(const struct steering *steering)
{
    AUTO_RANGESET uncovered = {0};
    return find_uncovered(steering, 0, &uncovered) == 0 ||
           (steering->started && !rangeset_is_empty(&uncovered));
}

void steering_free(struct steering *steering)
{
    if (!steering)
        return;
    learn_rates(steering);
    Sheaf__Orders farewell = orders_header(steering);
    farewell.last = true;
    ARRAY_EACH(slot, steering->slots) {
        if (slot->has_orders)
            send_to(slot, &farewell.base);
        if (!steering->terms.background)
            crowd_leave(steering->terms.crowd, &slot->holder.endpoint);
        fleet_give_back(slot->contact);
        holding_clear(&slot->holder.holding);
    }
    free(steering->slots.items);
    holder_list_clear(&steering->reserves);
    timer_free(steering->timer);
    scheduler_free(steering->scheduler);
    free(steering);
}

static void update_reachable(struct steering *steering, const struct slot *slot)
{
    scheduler_set_reachable(steering->scheduler, (uint32_t)(slot - steering->slots.items),
                            !slot->lost_by_client &&
                                contact_link(slot->contact, slot->holder.live));
}

/* Returns whether the client needs to hear of it. */
static bool update_slot(struct steering *steering, struct slot *slot, const struct holder *holder)
{
    struct holding *holding = &slot->holder.holding;
    slot->holder.live = holder->live;
    TEXT_COPY(slot->holder.site, holder->site);
    update_reachable(steering, slot);
    if (rangeset_equal(&holding->ranges, &holder->holding.ranges) &&
        rangeset_equal(&holding->damaged, &holder->holding.damaged))
        return false;
    holding_clear(holding);
    rangeset_add_all(&holding->ranges, &holder->holding.ranges);
    rangeset_add_all(&holding->damaged, &holder->holding.damaged);
    AUTO_RANGESET offer = holding_offer(holding);
    scheduler_set_offer(steering->scheduler, (uint32_t)(slot - steering->slots.items), &offer);
    return true;
}

static void add_slot(struct steering *steering, const struct holder *holder)
{
    const struct steering_terms *terms = &steering->terms;
    const struct endpoint *server = &holder->endpoint;
    if (!terms->background)
        crowd_enter(terms->crowd, server);
    ARRAY_PUSH(steering->slots, (struct slot){{*server}, fleet_take(terms->fleet, server)});
    uint32_t slot = scheduler_add_server(steering->scheduler);
    scheduler_set_forecast(steering->scheduler, slot,
                           forecasts_get(terms->forecasts, terms->site, server->name));
    update_slot(steering, &steering->slots.items[slot], holder);
}

static struct holder *choose_reserve(const struct steering *steering)
{
    if (steering->reserves.count == 0)
        return NULL;
    AUTO_RANGESET uncovered = {0};
    const struct crowd *crowd = steering->terms.crowd;
    double least_rate = crowd_least_rate(crowd, &steering->reserves);
    size_t serving_count = find_uncovered(steering, least_rate, &uncovered);
    return crowd_choose(crowd, &steering->reserves, serving_count, &uncovered);
}

/* Returns whether any got a slot. */
static bool call_up_reserves(struct steering *steering)
{
    struct holder_list *reserves = &steering->reserves;
    size_t count = reserves->count;
    for (struct holder *chosen; (chosen = choose_reserve(steering));) {
        add_slot(steering, chosen);
        holding_clear(&chosen->holding);
        *chosen = reserves->items[--reserves->count];
    }
    return reserves->count < count;
}

/* Other strategies are there to be compared, so they always get every server. */
static void take_new_holder(struct steering *steering, const struct holder *holder)
{
    const struct steering_terms *terms = &steering->terms;
    if (terms->background || !terms->strategy->avoids_crowds ||
        !crowd_is_thick(terms->crowd, &holder->endpoint)) {
        add_slot(steering, holder);
        return;
    }
    struct holder reserve = *holder;
    reserve.holding = (struct holding){rangeset_slice(&holder->holding.ranges, RANGE_ALL),
                                       rangeset_slice(&holder->holding.damaged, RANGE_ALL)};
    ARRAY_PUSH(steering->reserves, reserve);
}

/* A server that moves to another address is a new holder, and the old one holds nothing. */
bool steering_set_holders(struct steering *steering, const struct holder_list *holders)
{
    size_t known_count = steering->slots.count;
    AUTO_FREE bool *listed = NEW_ARRAY(bool, known_count + 1);
    bool changed = false;
    holder_list_clear(&steering->reserves);
    ARRAY_EACH(holder, *holders) {
        size_t at = 0;
        while (at < known_count &&
               !endpoint_equal(&steering->slots.items[at].holder.endpoint, &holder->endpoint))
            at++;
        if (at == known_count)
            take_new_holder(steering, holder);
        else
            changed |= update_slot(steering, &steering->slots.items[at], holder);
        listed[at] = true;
    }
    for (size_t i = 0; i < known_count; i++) {
        if (!listed[i])
            changed |= update_slot(steering, &steering->slots.items[i], &(struct holder){0});
    }
    call_up_reserves(steering);
    decide(steering);
    return changed || steering->slots.count > known_count;
}

void steering_describe(const struct steering *steering, Sheaf__Plan *plan, struct arena *arena)
{
    plan->may_widen |= steering->reserves.count > 0;
    MESSAGE_RESERVE(arena, plan, holders, steering->slots.count);
    ARRAY_EACH(slot, steering->slots)
        MESSAGE_ADD(plan, holders, holder_to_wire(arena, &slot->holder));
    MESSAGE_RESERVE(arena, plan, reserves, steering->reserves.count);
    ARRAY_EACH(holder, steering->reserves)
        MESSAGE_ADD(plan, reserves, holder_to_wire(arena, holder));
}

const struct board *steering_board(const struct steering *steering)
{
    return scheduler_board(steering->scheduler);
}

const struct holder *steering_holder(const struct steering *steering, uint32_t slot)
{
    return &steering->slots.items[slot].holder;
}

void steering_contact_changed(struct steering *steering, const struct contact *contact)
{
    ARRAY_EACH(slot, steering->slots) {
        if (slot->contact == contact) {
            update_reachable(steering, slot);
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
    steering->started = want->last;
    decide(steering);
    if (want->last)
        note_setback(steering);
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
    if (event->slot >= steering->slots.count || range.end > steering->terms.record->bytes ||
        range_size(range) > BLOCK_SIZE_MOST)
        return FAIL(error, STATUS_OTHER, "malformed Report: no such server or range");
    struct slot *slot = &steering->slots.items[event->slot];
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
        update_reachable(steering, slot);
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
