#include "tests/sim/ring_world.h"

#include <stdio.h>

#define LATE_US (3 * SECOND_US)

struct host {
    struct ring_world *world;
    struct ring_member member; /* its port is its number */
    bool has_id;
    unsigned side;
    struct ring *ring;
    struct ring_store *store;
    uint64_t alarm_us;
};

/* A message with all that it points to. */
struct letter {
    struct ring_message message;
    struct arena arena;
    struct ring_member members[];
};

struct event {
    uint64_t time_us;
    struct host *host;
    struct letter *letter; /* NULL for an alarm */
};

struct ring_world {
    struct host *hosts;
    size_t host_count;
    size_t peer_count;
    struct world_weather weather;
    struct random random;
    uint64_t now_us;
    ARRAY(struct event) events; /* a heap, the earliest first */
    struct world_lookup *lookups;
    uint64_t lookups_began_us;
    size_t census_count;
};

static void schedule(struct ring_world *world, struct event event)
{
    ARRAY_PUSH(world->events, event);
    struct event *heap = world->events.items;
    size_t at = world->events.count - 1;
    for (; at > 0 && heap[(at - 1) / 2].time_us > event.time_us; at = (at - 1) / 2)
        heap[at] = heap[(at - 1) / 2];
    heap[at] = event;
}

static struct event take_earliest(struct ring_world *world)
{
    struct event *heap = world->events.items;
    struct event earliest = heap[0];
    size_t count = --world->events.count;
    size_t at = 0;
    for (size_t child; (child = 2 * at + 1) < count; at = child) {
        child += child + 1 < count && heap[child + 1].time_us < heap[child].time_us;
        if (heap[child].time_us >= heap[count].time_us)
            break;
        heap[at] = heap[child];
    }
    heap[at] = heap[count];
    return earliest;
}

static struct ring_entry *copy_entries(struct arena *arena, const struct ring_entry *entries,
                                       size_t count)
{
    if (count == 0)
        return NULL;
    struct ring_entry *copies = ARENA_NEW(arena, struct ring_entry, count);
    for (size_t i = 0; i < count; i++) {
        copies[i] = entries[i];
        copies[i].name = arena_text(arena, entries[i].name);
        copies[i].body = arena_copy(arena, entries[i].body, entries[i].body_size);
    }
    return copies;
}

static struct letter *letter_new(const struct ring_message *message)
{
    const struct ring_member *members = message->seeker ? message->seeker : message->neighbours;
    size_t size = (message->seeker ? 1 : message->neighbour_count) * sizeof *members;
    struct letter *letter = memory_resize(NULL, 1, sizeof *letter + size);
    *letter = (struct letter){*message};
    struct ring_message *copy = &letter->message;
    if (members)
        copy->seeker = copy->neighbours = memcpy(letter->members, members, size);
    if (message->summary)
        copy->summary = arena_copy(&letter->arena, message->summary, sizeof *message->summary);
    copy->after = copy_entries(&letter->arena, message->after, message->after != NULL);
    copy->entries = copy_entries(&letter->arena, message->entries, message->entry_count);
    return letter;
}

static void letter_free(struct letter *letter)
{
    if (letter)
        arena_clear(&letter->arena);
    free(letter);
}

static bool happens(struct ring_world *world, double chance)
{
    return random_fraction(&world->random) < chance;
}

static void on_send(void *context, const struct ring_member *to, const struct ring_message *message)
{
    struct host *from = context;
    struct ring_world *world = from->world;
    struct host *host = &world->hosts[to->address.port];
    const struct world_weather *weather = &world->weather;
    if (host->side != from->side || happens(world, weather->loss))
        return;
    do {
        uint64_t delay_us =
            weather->latency_us / 2 + random_below(&world->random, weather->latency_us + 1);
        if (happens(world, weather->lateness))
            delay_us += random_below(&world->random, LATE_US);
        schedule(world, (struct event){world->now_us + delay_us, host, letter_new(message)});
    } while (happens(world, weather->repetition));
}

static void on_found(void *context, const struct ring_message *found)
{
    struct ring_world *world = ((struct host *)context)->world;
    if (world->lookups)
        world->lookups[found->number - 1] = (struct world_lookup){
            true, found->from.address.port, found->hops, world->now_us - world->lookups_began_us};
}

static void on_census(void *context, const struct ring_census *census)
{
    ((struct host *)context)->world->census_count = census->count;
}

struct ring_world *world_new(size_t node_count, size_t peer_count, uint64_t seed)
{
    struct ring_world *world = NEW(struct ring_world);
    *world = (struct ring_world){NEW_ARRAY(struct host, node_count), node_count, peer_count,
                                 .weather.latency_us = MILLISECOND_US, .random = {seed}};
    for (size_t i = 0; i < node_count; i++) {
        struct host *host = &world->hosts[i];
        *host = (struct host){world, .member.address.port = (uint16_t)i, .store = ring_store_new()};
        /* Names are in no order, since the protocol compares them. */
        snprintf(host->member.name, LABEL_SIZE, "%02x-%zu",
                 (unsigned)random_below(&world->random, 256), i);
    }
    return world;
}

void world_free(struct ring_world *world)
{
    ARRAY_EACH(event, world->events)
        letter_free(event->letter);
    for (size_t i = 0; i < world->host_count; i++) {
        ring_free(world->hosts[i].ring);
        ring_store_free(world->hosts[i].store);
    }
    free(world->events.items);
    free(world->hosts);
    free(world);
}

void world_set_weather(struct ring_world *world, struct world_weather weather)
{
    world->weather = weather;
}

void world_set_side(struct ring_world *world, size_t node, unsigned side)
{
    world->hosts[node].side = side;
}

static void set_alarm(struct host *host)
{
    uint64_t deadline_us = MAX(ring_deadline_us(host->ring), host->world->now_us);
    if (deadline_us < host->alarm_us) {
        host->alarm_us = deadline_us;
        schedule(host->world, (struct event){deadline_us, host});
    }
}

void world_start(struct ring_world *world, size_t node)
{
    static const struct ring_outputs outputs = {on_send, on_found, on_census};
    struct host *host = &world->hosts[node];
    host->ring = ring_new(&(struct ring_settings){
        host->member, host->has_id, random_next(&world->random), host->store, &outputs, host});
    AUTO_FREE struct ring_member *peers = NEW_ARRAY(struct ring_member, world->peer_count);
    for (size_t i = 0; i < world->peer_count; i++)
        peers[i] = world->hosts[i].member;
    ring_set_peers(host->ring, peers, world->peer_count);
    host->alarm_us = NEVER_US;
    set_alarm(host);
}

void world_give_id(struct ring_world *world, size_t node, struct ring_id id)
{
    world->hosts[node].member.id = id;
    world->hosts[node].has_id = true;
}

void world_crash(struct ring_world *world, size_t node)
{
    struct host *host = &world->hosts[node];
    if (ring_self(host->ring))
        world_give_id(world, node, ring_self(host->ring)->id);
    ring_free(host->ring);
    host->ring = NULL;
}

void world_leave(struct ring_world *world, size_t node)
{
    struct ring *ring = world->hosts[node].ring;
    if (ring_self(ring))
        world_give_id(world, node, ring_self(ring)->id);
    ring_leave(ring);
    world_crash(world, node);
}

void world_wipe(struct ring_world *world, size_t node)
{
    struct host *host = &world->hosts[node];
    ring_store_free(host->store);
    host->store = ring_store_new();
    host->has_id = false;
}

static void deliver(struct ring_world *world, const struct event *event)
{
    struct host *host = event->host;
    if (event->letter) {
        ring_receive(host->ring, &event->letter->message, world->now_us);
    } else if (event->time_us == host->alarm_us) {
        host->alarm_us = NEVER_US;
        ring_advance(host->ring, world->now_us);
    }
    set_alarm(host);
}

void world_run(struct ring_world *world, uint64_t duration_us)
{
    uint64_t end_us = world->now_us + duration_us;
    while (world->events.count > 0 && world->events.items[0].time_us <= end_us) {
        struct event event = take_earliest(world);
        world->now_us = event.time_us;
        if (event.host->ring)
            deliver(world, &event);
        letter_free(event.letter);
    }
    world->now_us = end_us;
}

void world_grow(struct ring_world *world, size_t count)
{
    /* On a fast network little time passes, and so few ticks need simulating. */
    struct world_weather weather = world->weather;
    world->weather = (struct world_weather){.latency_us = 2};
    for (size_t node = 0; node < count; node++) {
        if (!world->hosts[node].ring)
            world_start(world, node);
        uint64_t deadline_us = world->now_us + MINUTE_US;
        while (!ring_is_settled(world->hosts[node].ring) && world->now_us < deadline_us)
            world_run(world, 100);
    }
    world->weather = weather;
}

struct ring *world_ring(const struct ring_world *world, size_t node)
{
    return world->hosts[node].ring;
}

struct ring_store *world_store(const struct ring_world *world, size_t node)
{
    return world->hosts[node].store;
}

size_t world_node_count(const struct ring_world *world)
{
    return world->host_count;
}

void world_look_up(struct ring_world *world, const size_t *from, const struct ring_id *keys,
                   struct world_lookup *results, size_t count)
{
    world->lookups = memset(results, 0, count * sizeof *results);
    world->lookups_began_us = world->now_us;
    for (size_t i = 0; i < count; i++)
        ring_find(world->hosts[from[i]].ring, keys[i], i + 1);
    world_run(world, 50 * world->weather.latency_us);
    world->lookups = NULL;
}

size_t world_survey(struct ring_world *world, size_t node)
{
    world->census_count = 0;
    ring_survey(world->hosts[node].ring);
    for (uint64_t end_us = world->now_us + MINUTE_US;
         !world->census_count && world->now_us < end_us;)
        world_run(world, 10 * MILLISECOND_US);
    return world->census_count;
}
