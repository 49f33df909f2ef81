/* Finding a key's owner, which is also how fingers are kept right and how two rings meet. */
#include "rlsd/ring/state.h"

enum { HOP_LIMIT = 255 };

static struct ring_message question(const struct ring *ring, struct ring_id key, uint64_t number)
{
    return (struct ring_message){RING_FIND, .number = number, .key = key, .seeker = &ring->self};
}

static void answer(struct ring *ring, const struct ring_message *find)
{
    struct ring_message found = {RING_FOUND, ring->self, .number = find->number,
                                 .arc = ring_arc_behind(ring, 1), .hops = find->hops};
    if (text_equal(find->seeker->name, ring->self.name))
        route_take_found(ring, &found);
    else
        ring_send(ring, find->seeker, found);
}

void route_take_find(struct ring *ring, const struct ring_message *find)
{
    if (find->last_hop || ring_arc_has(ring_arc_behind(ring, 1), find->key)) {
        answer(ring, find);
    } else if (find->hops < HOP_LIMIT) {
        struct ring_message onward = question(ring, find->key, find->number);
        onward.seeker = find->seeker;
        onward.hops = find->hops + 1;
        const struct ring_member *next =
            ring_table_next_hop(&ring->table, find->key, &onward.last_hop);
        ring_send(ring, next, onward);
    }
}

/* The ring's own questions have no number: hearing from the owner is all that they are for. */
void route_take_found(struct ring *ring, const struct ring_message *found)
{
    if (found->number)
        ring->outputs->on_found(ring->context, found);
}

void ring_find(struct ring *ring, struct ring_id key, uint64_t number)
{
    struct ring_message find = question(ring, key, number);
    if (ring->phase == RING_JOINED)
        route_take_find(ring, &find);
}

/* If that node is in another ring, the answer comes from our rightful neighbour there. */
void route_look_for_self(struct ring *ring, const struct ring_member *through)
{
    ring_send(ring, through, question(ring, ring->self.id, 0));
}

/* Takes the powers of two in turn, from half the ring down to where the successors reach. */
static void refresh_finger(struct ring *ring)
{
    if (ring->table.count < RING_NEIGHBOURS)
        return;
    unsigned reach = ring_id_length(ring->table.items[RING_SUCCESSORS - 1].distance);
    if (ring->next_finger <= reach)
        ring->next_finger = RING_ID_BITS;
    ring_find(ring, ring_id_leap(ring->self.id, --ring->next_finger), 0);
}

void route_tick(struct ring *ring)
{
    refresh_finger(ring);
    for (size_t tried = 0; tried < ring->peers.count; tried++) {
        const struct ring_peer *peer = &ring->peers.items[ring->next_peer++ % ring->peers.count];
        if (!ring_table_find(&ring->table, peer->member.name)) {
            route_look_for_self(ring, &peer->member);
            return;
        }
    }
}
