#include "tests/sim/ring_audit.h"

struct place {
    struct ring_id id;
    size_t node;
};

/* The nodes that have a place, in order of identifier. */
struct circle {
    struct place *items;
    size_t count;
    size_t capacity;
};

static void circle_clear(struct circle *circle)
{
    free(circle->items);
}

#define AUTO_CIRCLE AUTO(circle_clear) struct circle

static int compare_places(const void *a, const void *b)
{
    return ring_id_compare(((const struct place *)a)->id, ((const struct place *)b)->id);
}

static struct circle circle_of(const struct ring_world *world)
{
    struct circle circle = {0};
    for (size_t node = 0; node < world_node_count(world); node++) {
        const struct ring *ring = world_ring(world, node);
        if (ring && ring_self(ring))
            ARRAY_PUSH(circle, (struct place){ring_self(ring)->id, node});
    }
    ARRAY_SORT(circle, compare_places);
    return circle;
}

static size_t owner_of(const struct circle *circle, struct ring_id key)
{
    size_t index = 0;
    while (index < circle->count && ring_id_compare(circle->items[index].id, key) < 0)
        index++;
    return index < circle->count ? index : 0;
}

char *audit_key_name(size_t key)
{
    return text_new("key-%zu", key);
}

void audit_publish(struct ring_world *world, struct audit_keys *keys, size_t key, size_t node)
{
    AUTO_FREE char *name = audit_key_name(key);
    struct ring_entry entry = {name, .version = ++keys->versions[key], .body = (uint8_t *)name};
    ring_store_merge(world_store(world, node), &entry);
}

static bool check_neighbours(const struct ring_world *world, const struct circle *circle,
                             size_t index, struct error *error)
{
    size_t node = circle->items[index].node;
    struct ring_member neighbours[RING_NEIGHBOURS];
    size_t count = ring_neighbours(world_ring(world, node), neighbours);
    if (count != MIN(circle->count - 1, RING_NEIGHBOURS))
        return FAIL(error, STATUS_OTHER, "node %zu has %zu neighbours", node, count);
    for (size_t i = 0; i < count; i++) {
        size_t ahead = i < RING_SUCCESSORS ? i + 1 : circle->count - count + i;
        size_t expected = circle->items[(index + ahead) % circle->count].node;
        if (!ring_member_equal(&neighbours[i], ring_self(world_ring(world, expected))))
            return FAIL(error, STATUS_OTHER, "neighbour %zu of node %zu is not %zu", i, node,
                        expected);
    }
    return true;
}

static bool check_key(const struct ring_world *world, const struct circle *circle, size_t key,
                      uint64_t version, struct error *error)
{
    AUTO_FREE char *name = audit_key_name(key);
    size_t owner = owner_of(circle, ring_id_of_name(name));
    for (size_t i = 0; i < circle->count; i++) {
        size_t node = circle->items[(owner + i) % circle->count].node;
        const struct ring_entry *entry =
            ring_store_find(world_store(world, node), name, &(struct digest){0});
        if ((entry ? entry->version : 0) != (i < RING_COPIES ? version : 0))
            return FAIL(error, STATUS_OTHER, "%s is %s node %zu, %zu after its owner", name,
                        i < RING_COPIES ? "old or missing on" : "left on", node, i);
    }
    return true;
}

bool audit_ring(const struct ring_world *world, const struct audit_keys *keys, struct error *error)
{
    for (size_t node = 0; node < world_node_count(world); node++) {
        if (world_ring(world, node) && !ring_is_settled(world_ring(world, node)))
            return FAIL(error, STATUS_OTHER, "node %zu has not settled", node);
    }
    AUTO_CIRCLE circle = circle_of(world);
    for (size_t i = 0; i < circle.count; i++) {
        if (i > 0 && ring_id_equal(circle.items[i - 1].id, circle.items[i].id))
            return FAIL(error, STATUS_OTHER, "node %zu shares an id", circle.items[i].node);
        if (!check_neighbours(world, &circle, i, error))
            return false;
    }
    for (size_t key = 0; keys && key < keys->count; key++) {
        if (!check_key(world, &circle, key, keys->versions[key], error))
            return false;
    }
    return true;
}

bool audit_await(struct ring_world *world, const struct audit_keys *keys, uint64_t patience_us,
                 struct error *error)
{
    for (uint64_t waited_us = 0; !audit_ring(world, keys, error); waited_us += RING_TICK_US) {
        if (waited_us >= patience_us)
            return false;
        world_run(world, RING_TICK_US);
    }
    return true;
}

double audit_deviation(const struct ring_world *world)
{
    AUTO_CIRCLE circle = circle_of(world);
    AUTO_FREE struct ring_id *ids = NEW_ARRAY(struct ring_id, circle.count);
    for (size_t i = 0; i < circle.count; i++)
        ids[i] = circle.items[i].id;
    return ring_deviation(ids, circle.count);
}

struct audit_routing audit_routing(struct ring_world *world, size_t lookups, struct random *random)
{
    AUTO_CIRCLE circle = circle_of(world);
    if (circle.count == 0)
        return (struct audit_routing){.wrong = lookups};
    AUTO_FREE size_t *from = NEW_ARRAY(size_t, lookups);
    AUTO_FREE struct ring_id *keys = NEW_ARRAY(struct ring_id, lookups);
    AUTO_FREE struct world_lookup *results = NEW_ARRAY(struct world_lookup, lookups);
    for (size_t i = 0; i < lookups; i++) {
        from[i] = circle.items[random_below(random, circle.count)].node;
        for (size_t word = 0; word < RING_ID_WORDS; word++)
            keys[i].words[word] = (uint32_t)random_next(random);
    }
    world_look_up(world, from, keys, results, lookups);

    struct audit_routing routing = {0};
    for (size_t i = 0; i < lookups; i++) {
        size_t owner = circle.items[owner_of(&circle, keys[i])].node;
        routing.wrong += !results[i].answered || results[i].owner != owner;
        routing.mean_hops += results[i].hops / (double)lookups;
        routing.mean_delay_ms += clock_seconds(results[i].delay_us) * 1000 / (double)lookups;
    }
    ARRAY_EACH(place, circle)
        routing.mean_contacts +=
            (double)ring_contact_count(world_ring(world, place->node)) / (double)circle.count;
    return routing;
}
