/* Getting a place: in the middle of a ring's widest gap, or at 0 in a new ring. */
#include "rlsd/ring/state.h"

static void take_place(struct ring *ring)
{
    ring->phase = RING_JOINED;
    ring->has_id = true;
    ring->table.centre = ring->self.id;
}

static void walk_from(struct ring *ring, const struct ring_member *guide)
{
    ring->phase = RING_WALKING;
    ring->joining = (struct ring_joining){*guide};
    walk_begin(ring);
}

static bool peers_are_accounted_for(const struct ring *ring)
{
    ARRAY_EACH(peer, ring->peers) {
        if (!peer->accounted_for)
            return false;
    }
    return true;
}

/* Of the seekers that hear each other, the one with the lowest name founds the ring. */
static void found_if_first(struct ring *ring)
{
    if (ring->joining.deferring_ticks > 0 ||
        (ring->joining.ticks <= RING_SILENCE_TICKS && !peers_are_accounted_for(ring)))
        return;
    if (!ring->has_id)
        ring->self.id = (struct ring_id){0};
    take_place(ring);
    ARRAY_EACH(peer, ring->peers)
        ring_send_state(ring, &peer->member, RING_STATE, 0);
}

void join_count_out(struct ring *ring, const char *name)
{
    ARRAY_EACH(peer, ring->peers)
        peer->accounted_for |= text_equal(peer->member.name, name);
    found_if_first(ring);
}

void join_hear(struct ring *ring, const struct ring_message *message)
{
    if (message->type == RING_LEAVE)
        return;
    if (!message->joined) {
        if (strcmp(message->from.name, ring->self.name) < 0)
            ring->joining.deferring_ticks = RING_SILENCE_TICKS;
        join_count_out(ring, message->from.name);
    } else if (ring->has_id) {
        take_place(ring);
        route_look_for_self(ring, &message->from);
    } else {
        walk_from(ring, &message->from);
    }
}

void join_seek(struct ring *ring)
{
    ring->phase = RING_SEEKING;
    ring->joining = (struct ring_joining){0};
    ring->walk.probe = 0;
    ring->walk_again_us = NEVER_US;
    ARRAY_EACH(peer, ring->peers)
        peer->accounted_for = false;
}

void join_tick(struct ring *ring)
{
    ring->joining.ticks++;
    if (ring->phase == RING_CLAIMING && ring->joining.ticks > RING_RETRY_TICKS)
        join_seek(ring);
    if (ring->phase != RING_SEEKING)
        return;
    ring->joining.deferring_ticks -= ring->joining.deferring_ticks > 0;
    ARRAY_EACH(peer, ring->peers)
        ring_send_state(ring, &peer->member, RING_PROBE, 0);
    found_if_first(ring);
}

void join_claim(struct ring *ring, const struct ring_census *census)
{
    AUTO_FREE struct ring_id *ids = ring_census_ids(census);
    size_t owner = ring_widest_gap(ids, census->count, &ring->random);
    struct ring_arc gap = ring_gap(ids, census->count, owner);
    ring->self.id = ring_arc_point(gap, 50);
    ring->phase = RING_CLAIMING;
    ring->joining.ticks = 0;
    ring->joining.claim = ring_new_number(ring);
    ring_send(ring, &census->items[owner].member,
              (struct ring_message){RING_CLAIM, .number = ring->joining.claim, .arc = gap});
}

/*
 * A grant changes the gap, so a second claim on it fails. Gaps only shrink as nodes join, so one
 * that was the widest during the walk and is unchanged is the widest still.
 */
void join_take_claim(struct ring *ring, const struct ring_message *claim)
{
    struct ring_arc gap = ring_arc_behind(ring, 1);
    struct ring_member joiner = claim->from;
    joiner.id = ring_arc_point(gap, 50);
    bool granted = ring_is_settled(ring) && ring_id_equal(gap.from, claim->arc.from) &&
                   ring_id_equal(gap.to, claim->arc.to);
    ring_send_state(ring, &joiner, granted ? RING_GRANT : RING_REFUSE, claim->number);
    if (granted)
        ring_table_admit(&ring->table, &joiner);
}

void join_take_verdict(struct ring *ring, const struct ring_message *verdict)
{
    if (ring->phase != RING_CLAIMING || verdict->number != ring->joining.claim)
        return;
    if (verdict->type == RING_REFUSE) {
        ring->phase = RING_WALKING;
        walk_begin_soon(ring);
        return;
    }
    take_place(ring);
    ring_table_admit(&ring->table, &verdict->from);
    ring_probe_hearsay(ring, verdict);
}

void join_anew(struct ring *ring, const struct ring_member *guide)
{
    ARRAY_EACH(contact, ring->table)
        ring_send_state(ring, &contact->member, RING_LEAVE, 0);
    ring->table.count = 0;
    ring->table.changed = true;
    ring->has_id = false;
    walk_from(ring, guide);
}
