#include "coallocd/lineup.h"

/* Less than this from a server says more about its latency than its rate. */
#define TELLING_BYTES (256 * KIB)

struct lineup {
    struct lineup_terms terms;
    ARRAY(struct slot) slots;
    struct holder_list reserves;
    bool knows_wanted;
};

struct lineup *lineup_new(const struct lineup_terms *terms)
{
    struct lineup *lineup = NEW(struct lineup);
    lineup->terms = *terms;
    return lineup;
}

/* A background transfer gets only what users leave over, so its rates predict nothing. */
static bool has_telling_rate(const struct lineup *lineup, const struct board_server *server)
{
    return !lineup->terms.background && meter_has_rate(&server->meter);
}

static void learn_rates(const struct lineup *lineup)
{
    const struct board *board = scheduler_board(lineup->terms.scheduler);
    ARRAY_EACH(server, board->servers) {
        if (has_telling_rate(lineup, server) && server->meter.total_bytes >= TELLING_BYTES)
            forecasts_observe(lineup->terms.forecasts, lineup->terms.site,
                              lineup->slots.items[server->slot].holder.endpoint.name,
                              meter_rate(&server->meter, 0, board->now_us));
    }
}

void lineup_share_rates(const struct lineup *lineup)
{
    const struct board *board = scheduler_board(lineup->terms.scheduler);
    ARRAY_EACH(server, board->servers) {
        if (has_telling_rate(lineup, server))
            crowd_note_rate(lineup->terms.crowd, &lineup->slots.items[server->slot].holder.endpoint,
                            meter_rate(&server->meter, 0, board->now_us));
    }
}

void lineup_free(struct lineup *lineup)
{
    learn_rates(lineup);
    ARRAY_EACH(slot, lineup->slots) {
        if (!lineup->terms.background)
            crowd_leave(lineup->terms.crowd, &slot->holder.endpoint);
        fleet_give_back(slot->contact);
        holding_clear(&slot->holder.holding);
    }
    free(lineup->slots.items);
    holder_list_clear(&lineup->reserves);
    free(lineup);
}

uint32_t lineup_count(const struct lineup *lineup)
{
    return (uint32_t)lineup->slots.count;
}

struct slot *lineup_slot(const struct lineup *lineup, uint32_t number)
{
    return &lineup->slots.items[number];
}

uint32_t lineup_find(const struct lineup *lineup, const char *server)
{
    for (uint32_t i = 0; i < lineup->slots.count; i++) {
        if (text_equal(lineup->slots.items[i].holder.endpoint.name, server))
            return i;
    }
    return NO_OWNER;
}

void lineup_note_wanted(struct lineup *lineup)
{
    lineup->knows_wanted = true;
}

/*
 * Returns how many servers are up and not known to be under `least_rate`. Fills `uncovered` with
 * what is needed, and none of those has.
 */
static size_t find_uncovered(const struct lineup *lineup, double least_rate,
                             struct rangeset *uncovered)
{
    const struct board *board = scheduler_board(lineup->terms.scheduler);
    size_t count = 0;
    if (lineup->knows_wanted)
        *uncovered = scheduler_needed(lineup->terms.scheduler);
    else
        rangeset_add(uncovered, RANGE(0, lineup->terms.bytes));
    ARRAY_EACH(server, board->servers) {
        if (!server->up || (meter_has_rate(&server->meter) &&
                            meter_rate(&server->meter, 0, board->now_us) < least_rate))
            continue;
        rangeset_remove_all(uncovered, &server->held);
        count++;
    }
    return count;
}

bool lineup_falls_short(const struct lineup *lineup)
{
    AUTO_RANGESET uncovered = {0};
    return find_uncovered(lineup, 0, &uncovered) == 0 ||
           (lineup->knows_wanted && !rangeset_is_empty(&uncovered));
}

void lineup_update_reachable(struct lineup *lineup, uint32_t number)
{
    const struct slot *slot = &lineup->slots.items[number];
    bool reachable = !slot->lost_by_client && contact_link(slot->contact, slot->holder.live);
    scheduler_set_reachable(lineup->terms.scheduler, number, reachable);
}

/* A download needs to know only what a holder has, and what of that is damaged. */
static struct holding copy_for_client(const struct holding *holding)
{
    return (struct holding){rangeset_slice(&holding->ranges, RANGE_ALL),
                            rangeset_slice(&holding->damaged, RANGE_ALL)};
}

/* Returns whether the client needs to hear of it. */
static bool update_slot(struct lineup *lineup, uint32_t number, const struct holder *latest)
{
    struct holder *holder = &lineup->slots.items[number].holder;
    holder->live = latest->live;
    TEXT_COPY(holder->site, latest->site);
    lineup_update_reachable(lineup, number);
    if (rangeset_equal(&holder->holding.ranges, &latest->holding.ranges) &&
        rangeset_equal(&holder->holding.damaged, &latest->holding.damaged))
        return false;
    holding_clear(&holder->holding);
    holder->holding = copy_for_client(&latest->holding);
    AUTO_RANGESET offer = holding_offer(&holder->holding);
    scheduler_set_offer(lineup->terms.scheduler, number, &offer);
    return true;
}

static void add_slot(struct lineup *lineup, const struct holder *holder)
{
    const struct lineup_terms *terms = &lineup->terms;
    const struct endpoint *server = &holder->endpoint;
    if (!terms->background)
        crowd_enter(terms->crowd, server);
    ARRAY_PUSH(lineup->slots, (struct slot){{*server}, fleet_take(terms->fleet, server)});
    uint32_t number = scheduler_add_server(terms->scheduler);
    scheduler_set_forecast(terms->scheduler, number,
                           forecasts_get(terms->forecasts, terms->site, server->name));
    update_slot(lineup, number, holder);
}

static struct holder *choose_reserve(const struct lineup *lineup)
{
    if (lineup->reserves.count == 0)
        return NULL;
    AUTO_RANGESET uncovered = {0};
    const struct crowd *crowd = lineup->terms.crowd;
    double least_rate = crowd_least_rate(crowd, &lineup->reserves);
    size_t serving_count = find_uncovered(lineup, least_rate, &uncovered);
    return crowd_choose(crowd, &lineup->reserves, serving_count, &uncovered);
}

bool lineup_call_up_reserves(struct lineup *lineup)
{
    struct holder_list *reserves = &lineup->reserves;
    size_t count = reserves->count;
    for (struct holder *chosen; (chosen = choose_reserve(lineup));) {
        add_slot(lineup, chosen);
        holding_clear(&chosen->holding);
        *chosen = reserves->items[--reserves->count];
    }
    return reserves->count < count;
}

/* Strategies that do not avoid crowds are there to be compared, so they get every server. */
static void take_new_holder(struct lineup *lineup, const struct holder *holder)
{
    const struct lineup_terms *terms = &lineup->terms;
    if (terms->background || !terms->avoids_crowds ||
        !crowd_is_thick(terms->crowd, &holder->endpoint)) {
        add_slot(lineup, holder);
        return;
    }
    struct holder reserve = *holder;
    reserve.holding = copy_for_client(&holder->holding);
    ARRAY_PUSH(lineup->reserves, reserve);
}

/* A server that moves to another address is a new holder, and the old one holds nothing. */
bool lineup_set_holders(struct lineup *lineup, const struct holder_list *holders)
{
    uint32_t known_count = lineup_count(lineup);
    AUTO_FREE bool *listed = NEW_ARRAY(bool, known_count + 1);
    bool changed = false;
    holder_list_clear(&lineup->reserves);
    ARRAY_EACH(holder, *holders) {
        uint32_t at = 0;
        while (at < known_count &&
               !endpoint_equal(&lineup->slots.items[at].holder.endpoint, &holder->endpoint))
            at++;
        if (at == known_count)
            take_new_holder(lineup, holder);
        else
            changed |= update_slot(lineup, at, holder);
        listed[at] = true;
    }
    for (uint32_t i = 0; i < known_count; i++) {
        if (!listed[i])
            changed |= update_slot(lineup, i, &(struct holder){0});
    }
    lineup_call_up_reserves(lineup);
    return changed || lineup->slots.count > known_count;
}

void lineup_describe(const struct lineup *lineup, Sheaf__Plan *plan, struct arena *arena)
{
    plan->may_widen |= lineup->reserves.count > 0;
    MESSAGE_RESERVE(arena, plan, holders, lineup->slots.count);
    ARRAY_EACH(slot, lineup->slots)
        MESSAGE_ADD(plan, holders, holder_to_wire(arena, &slot->holder));
    MESSAGE_RESERVE(arena, plan, reserves, lineup->reserves.count);
    ARRAY_EACH(holder, lineup->reserves)
        MESSAGE_ADD(plan, reserves, holder_to_wire(arena, holder));
}
