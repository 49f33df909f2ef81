/* Events in, and stabilization: neighbours swap their lists, and adopt whoever answers. */
#include "rlsd/ring/state.h"

struct ring *ring_new(const struct ring_settings *settings)
{
    struct ring *ring = NEW(struct ring);
    *ring = (struct ring){
        .self = settings->self,
        .has_id = settings->has_id,
        .store = settings->store,
        .outputs = settings->outputs,
        .context = settings->context,
        .random = {settings->seed},
        .walk_again_us = NEVER_US,
    };
    ring->report.incarnation = ring_new_number(ring);
    return ring;
}

void ring_free(struct ring *ring)
{
    if (!ring)
        return;
    free(ring->peers.items);
    free(ring->table.items);
    free(ring->asked.items);
    free(ring->walk.census.items);
    free(ring);
}

void ring_set_peers(struct ring *ring, const struct ring_member *peers, size_t count)
{
    ring->peers.count = 0;
    for (size_t i = 0; i < count; i++) {
        if (!text_equal(peers[i].name, ring->self.name))
            ARRAY_PUSH(ring->peers, (struct ring_peer){peers[i]});
    }
    ring->next_peer = random_below(&ring->random, count + 1);
}

void ring_set_note(struct ring *ring, uint64_t note)
{
    ring->report.note = note;
}

/* Drawn at random, so that an answer meant for an earlier run fits no question of this one. */
uint64_t ring_new_number(struct ring *ring)
{
    return random_next(&ring->random) | 1;
}

void ring_send(struct ring *ring, const struct ring_member *to, struct ring_message message)
{
    message.from = ring->self;
    message.joined = ring->phase == RING_JOINED;
    ring->outputs->send(ring->context, to, &message);
}

void ring_send_state(struct ring *ring, const struct ring_member *to, enum ring_message_type type,
                     uint64_t number)
{
    struct ring_member neighbours[RING_NEIGHBOURS];
    struct ring_message message = {type, .number = number, .report = ring_report(ring)};
    message.neighbours = neighbours;
    message.neighbour_count = ring_neighbours(ring, neighbours);
    ring_send(ring, to, message);
}

struct ring_report ring_report(const struct ring *ring)
{
    struct ring_report report = ring->report;
    report.name_count = ring_store_name_count(ring->store);
    report.settled = ring_is_settled(ring);
    return report;
}

static bool was_asked(const struct ring *ring, struct ring_id id)
{
    ARRAY_EACH(asked, ring->asked) {
        if (ring_id_equal(*asked, id))
            return true;
    }
    return false;
}

/* Another's word is no proof of life: a node enters the table only when it answers. */
void ring_probe_hearsay(struct ring *ring, const struct ring_message *message)
{
    for (size_t i = 0; i < message->neighbour_count; i++) {
        const struct ring_member *member = &message->neighbours[i];
        if (text_equal(member->name, ring->self.name) || !ring_table_wants(&ring->table, member) ||
            was_asked(ring, member->id))
            continue;
        ARRAY_PUSH(ring->asked, member->id);
        ring_send_state(ring, member, RING_PROBE, 0);
    }
}

static bool is_anchored(const struct ring *ring)
{
    const struct ring_contact *predecessor = ring_table_predecessor(&ring->table, 1);
    return ring->phase == RING_JOINED &&
           (!predecessor || (predecessor->precedes_us && ring->table.items[0].follows_us));
}

static bool is_among(const struct ring_member *member, const struct ring_member *list, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (ring_member_equal(member, &list[i]))
            return true;
    }
    return false;
}

/* Tells the old neighbours and the new if they differ, and returns whether they do. */
static bool spread_news(struct ring *ring)
{
    if (!ring->table.changed)
        return false;
    ring->table.changed = false;
    struct ring_member now[RING_NEIGHBOURS];
    size_t count = ring_neighbours(ring, now);
    bool changed = count != ring->neighbour_count;
    for (size_t i = 0; i < count && !changed; i++)
        changed = !ring_member_equal(&now[i], &ring->neighbours[i]);
    if (!changed)
        return false;
    for (size_t i = 0; i < ring->neighbour_count; i++) {
        if (!is_among(&ring->neighbours[i], now, count))
            ring_send_state(ring, &ring->neighbours[i], RING_STATE, 0);
    }
    for (size_t i = 0; i < count; i++)
        ring_send_state(ring, &now[i], RING_STATE, 0);
    memcpy(ring->neighbours, now, count * sizeof *now);
    ring->neighbour_count = count;
    return true;
}

/* Every event ends here. */
static void react(struct ring *ring)
{
    if (!spread_news(ring) && ring->anchored == is_anchored(ring))
        return;
    ring->anchored = is_anchored(ring);
    copies_restart(ring);
    if (ring->phase == RING_JOINED && ring->walk.wanted_number > 0)
        walk_begin_soon(ring);
}

/* Of two nodes with one identifier, the one with the lower name keeps it. */
static void settle_clash(struct ring *ring, const struct ring_member *rival)
{
    ring_table_remove(&ring->table, rival->name);
    if (strcmp(rival->name, ring->self.name) < 0)
        join_anew(ring, rival);
    else
        ring_send_state(ring, rival, RING_STATE, 0);
}

static void hear(struct ring *ring, const struct ring_message *message)
{
    if (!message->joined || message->type == RING_LEAVE) {
        ring_table_remove(&ring->table, message->from.name);
    } else if (ring_id_equal(message->from.id, ring->self.id)) {
        settle_clash(ring, &message->from);
        return;
    } else {
        struct ring_contact *contact = ring_table_admit(&ring->table, &message->from);
        size_t count = message->neighbour_count;
        if (contact && count > 0) {
            contact->precedes_us = ring_member_equal(&message->neighbours[0], &ring->self);
            contact->follows_us = ring_member_equal(&message->neighbours[count - 1], &ring->self);
        }
    }
    ring_probe_hearsay(ring, message);
}

static void take_probe(struct ring *ring, const struct ring_message *probe)
{
    ring_send_state(ring, &probe->from, RING_STATE, probe->number);
}

static const struct {
    void (*take)(struct ring *ring, const struct ring_message *message);
    bool needs_place; /* a node that has not joined ignores it */
} handlers[RING_MESSAGE_TYPE_COUNT] = {
    [RING_PROBE] = {take_probe},
    [RING_STATE] = {walk_take_state},
    [RING_CLAIM] = {join_take_claim},
    [RING_GRANT] = {join_take_verdict},
    [RING_REFUSE] = {join_take_verdict},
    [RING_FIND] = {route_take_find, .needs_place = true},
    [RING_FOUND] = {route_take_found, .needs_place = true},
    [RING_PULL] = {copies_take_pull, .needs_place = true},
    [RING_PAGE] = {copies_take_page, .needs_place = true},
    [RING_HAND] = {copies_take_hand, .needs_place = true},
    [RING_TAKEN] = {copies_take_taken, .needs_place = true},
};

void ring_receive(struct ring *ring, const struct ring_message *message, uint64_t now_us)
{
    if (text_equal(message->from.name, ring->self.name))
        return;
    ring->now_us = now_us;
    if (ring->phase == RING_SEEKING)
        join_hear(ring, message);
    if (ring->phase == RING_JOINED)
        hear(ring, message);
    react(ring);
    if (handlers[message->type].take &&
        (ring->phase == RING_JOINED || !handlers[message->type].needs_place))
        handlers[message->type].take(ring, message);
    react(ring);
}

void ring_unreachable(struct ring *ring, const char *name, uint64_t now_us)
{
    ring->now_us = now_us;
    ring_table_remove(&ring->table, name);
    if (ring->phase == RING_SEEKING)
        join_count_out(ring, name);
    react(ring);
}

static void stabilize(struct ring *ring)
{
    ring->asked.count = 0;
    for (size_t i = ring->table.count; i-- > 0;) {
        struct ring_contact *contact = &ring->table.items[i];
        if (++contact->silent_ticks > RING_SILENCE_TICKS)
            ring_table_remove(&ring->table, contact->member.name);
    }
    react(ring);
    ARRAY_EACH(contact, ring->table)
        ring_send_state(ring, &contact->member, RING_PROBE, 0);
}

/* A neighbour's patience runs from the last tick, and may be a tick shorter than it counts. */
bool ring_has_dozed(const struct ring *ring, uint64_t now_us)
{
    return now_us > ring->tick_us + (RING_SILENCE_TICKS - 2) * RING_TICK_US;
}

void ring_advance(struct ring *ring, uint64_t now_us)
{
    ring->now_us = now_us;
    /* A node that answers a pull has first taken us back, so its page lacks nothing of our gap. */
    if (ring_has_dozed(ring, now_us))
        copies_restart(ring);
    if (now_us >= ring->walk_again_us)
        walk_begin(ring);
    if (now_us >= ring->tick_us) {
        ring->tick_us = now_us + RING_TICK_US;
        walk_tick(ring);
        if (ring->phase == RING_JOINED) {
            stabilize(ring);
            route_tick(ring);
            copies_tick(ring);
        } else {
            join_tick(ring);
        }
    }
    react(ring);
}

uint64_t ring_deadline_us(const struct ring *ring)
{
    return MIN(ring->tick_us, ring->walk_again_us);
}

void ring_leave(struct ring *ring)
{
    ARRAY_EACH(contact, ring->table)
        ring_send_state(ring, &contact->member, RING_LEAVE, 0);
    ring->phase = RING_SEEKING;
    ring->anchored = false;
    if (ring->table.count > 0)
        copies_hand_all(ring, &ring->table.items[0].member);
}

const struct ring_member *ring_self(const struct ring *ring)
{
    return ring->phase == RING_JOINED ? &ring->self : NULL;
}

struct ring_arc ring_arc_behind(const struct ring *ring, size_t nth)
{
    const struct ring_contact *start = ring_table_predecessor(&ring->table, nth);
    return (struct ring_arc){start ? start->member.id : ring->self.id, ring->self.id};
}

bool ring_owned_arc(const struct ring *ring, struct ring_arc *arc)
{
    *arc = ring_arc_behind(ring, 1);
    return ring->anchored;
}

bool ring_is_settled(const struct ring *ring)
{
    return ring->copying.settled;
}

size_t ring_neighbours(const struct ring *ring, struct ring_member neighbours[RING_NEIGHBOURS])
{
    return ring_table_neighbours(&ring->table, neighbours);
}

size_t ring_contact_count(const struct ring *ring)
{
    return ring->table.count;
}
