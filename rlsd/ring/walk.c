/* Going once round the ring, asking each node for the next: to join it, or to take a census. */
#include "rlsd/ring/state.h"

#define PAUSE_US (30 * MILLISECOND_US)
enum { WALK_LIMIT = 4096 };

struct ring_id *ring_census_ids(const struct ring_census *census)
{
    struct ring_id *ids = NEW_ARRAY(struct ring_id, census->count);
    for (size_t i = 0; i < census->count; i++)
        ids[i] = census->items[i].member.id;
    return ids;
}

static void step_to(struct ring *ring, const struct ring_member *next)
{
    struct ring_walk *walk = &ring->walk;
    walk->next = *next;
    walk->probe = ring_new_number(ring);
    walk->silent_ticks = 0;
    ring_send_state(ring, next, RING_PROBE, walk->probe);
}

static void finish(struct ring *ring)
{
    struct ring_walk *walk = &ring->walk;
    walk->probe = 0;
    if (ring->phase == RING_WALKING) {
        join_claim(ring, &walk->census);
        return;
    }
    ring->outputs->on_census(ring->context, &walk->census);
    if (walk->wanted_number > walk->census.number)
        ring->walk_again_us = ring->now_us;
}

void walk_begin(struct ring *ring)
{
    struct ring_census *census = &ring->walk.census;
    ring->walk_again_us = NEVER_US;
    census->count = 0;
    census->number++;
    if (ring->phase == RING_WALKING) {
        step_to(ring, &ring->joining.guide);
        return;
    }
    ARRAY_PUSH(*census, (struct ring_census_row){ring->self, ring_report(ring)});
    if (ring->table.count > 0)
        step_to(ring, &ring->table.items[0].member);
    else
        finish(ring);
}

/* The pause is random, so that nodes that got in each other's way do not do so again. */
void walk_begin_soon(struct ring *ring)
{
    bool alone = ring->phase == RING_JOINED && ring->table.count == 0;
    uint64_t pause_us = alone ? 0 : random_below(&ring->random, PAUSE_US);
    ring->walk.probe = 0;
    ring->walk_again_us = MIN(ring->walk_again_us, ring->now_us + pause_us);
}

static void give_up(struct ring *ring)
{
    if (ring->phase == RING_WALKING && ring->walk.census.count == 0)
        join_seek(ring);
    else
        walk_begin_soon(ring);
}

void walk_tick(struct ring *ring)
{
    struct ring_walk *walk = &ring->walk;
    if (!walk->probe)
        return;
    if (++walk->silent_ticks > RING_RETRY_TICKS)
        give_up(ring);
    else
        ring_send_state(ring, &walk->next, RING_PROBE, walk->probe);
}

void walk_take_state(struct ring *ring, const struct ring_message *state)
{
    struct ring_census *census = &ring->walk.census;
    if (!ring->walk.probe || state->number != ring->walk.probe)
        return;
    if (!state->joined || !ring_member_equal(&state->from, &ring->walk.next)) {
        give_up(ring);
        return;
    }
    ARRAY_PUSH(*census, (struct ring_census_row){state->from, state->report});
    const struct ring_member *first = &census->items[0].member;
    const struct ring_member *next = state->neighbour_count ? state->neighbours : &state->from;
    if (ring_member_equal(next, first))
        finish(ring);
    else if (ring_arc_has((struct ring_arc){state->from.id, next->id}, first->id) ||
             census->count == WALK_LIMIT)
        give_up(ring);
    else
        step_to(ring, next);
}

uint64_t ring_survey(struct ring *ring)
{
    struct ring_walk *walk = &ring->walk;
    walk->wanted_number = walk->census.number + 1;
    if (ring->phase == RING_JOINED && !walk->probe && ring->walk_again_us == NEVER_US)
        walk_begin(ring);
    return walk->wanted_number;
}
