/* Whatever happens to it, the ring ends as one, with every key on its owners. */
#include "tests/sim/ring_audit.h"
#include "tests/support/suite.h"

enum {
    KEY_COUNT = 60,
    MANY_KEYS = 4000,
};

static const struct world_weather calm = {.latency_us = 5 * MILLISECOND_US};
static const struct world_weather stormy = {0.15, 0.1, 0.1, 20 * MILLISECOND_US};

struct trial {
    struct ring_world *world;
    size_t node_count;
    struct random *random;
    struct audit_keys keys;
};

static struct trial trial_new(size_t node_count, size_t key_count, struct random *random)
{
    return (struct trial){world_new(node_count, node_count, random_next(random)),
                          node_count,
                          random,
                          {NEW_ARRAY(uint64_t, key_count), key_count}};
}

static void trial_clear(struct trial *trial)
{
    world_free(trial->world);
    free(trial->keys.versions);
}

#define AUTO_TRIAL AUTO(trial_clear) struct trial

static size_t any_node(const struct trial *trial)
{
    return random_below(trial->random, trial->node_count);
}

static size_t any_node_up(const struct trial *trial)
{
    size_t node = any_node(trial);
    while (!world_ring(trial->world, node))
        node = any_node(trial);
    return node;
}

static void assert_heals(struct trial *trial, uint64_t patience_us)
{
    struct error error;
    ASSERT_OK(audit_await(trial->world, &trial->keys, patience_us, &error));
}

static void publish_all(struct trial *trial)
{
    for (size_t key = 0; key < trial->keys.count; key++)
        audit_publish(trial->world, &trial->keys, key, any_node_up(trial));
}

static void fill(struct trial *trial)
{
    world_grow(trial->world, trial->node_count);
    publish_all(trial);
    assert_heals(trial, 10 * SECOND_US);
}

static void split(struct trial *trial, size_t sides)
{
    for (size_t node = 0; node < trial->node_count; node++)
        world_set_side(trial->world, node, (unsigned)random_below(trial->random, sides));
}

static void start_all(struct trial *trial)
{
    for (size_t node = 0; node < trial->node_count; node++) {
        if (!world_ring(trial->world, node))
            world_start(trial->world, node);
    }
}

static void make_mischief(struct trial *trial)
{
    size_t node = any_node(trial);
    uint64_t choice = random_below(trial->random, 8);
    if (!world_ring(trial->world, node))
        world_start(trial->world, node);
    else if (choice == 0)
        split(trial, 1 + random_below(trial->random, 3));
    else if (choice == 1)
        world_leave(trial->world, node);
    else if (choice == 2)
        world_crash(trial->world, node);
    else
        audit_publish(trial->world, &trial->keys, random_below(trial->random, KEY_COUNT), node);
}

START_TEST(test_any_storm_ends_in_one_ring)
{
    struct random random = suite_random();
    for (size_t run = 0; run < 120; run++) {
        AUTO_TRIAL trial = trial_new(1 + run % 20, KEY_COUNT, &random);
        world_set_weather(trial.world, stormy);
        split(&trial, 1 + run % 3);
        start_all(&trial);
        for (int step = 0; step < 60; step++) {
            make_mischief(&trial);
            world_run(trial.world, random_below(&random, SECOND_US));
        }
        split(&trial, 1);
        start_all(&trial);
        world_set_weather(trial.world, calm);
        world_run(trial.world, 6 * SECOND_US); /* for the last late messages, and their effects */
        assert_heals(&trial, 20 * SECOND_US);
        ck_assert_uint_eq(audit_routing(trial.world, 50, &random).wrong, 0);
    }
}

START_TEST(test_a_ring_forms_while_messages_go_astray)
{
    struct random random = suite_random();
    for (size_t run = 0; run < 24; run++) {
        AUTO_TRIAL trial = trial_new(1 + run % 12, KEY_COUNT, &random);
        world_set_weather(trial.world, (struct world_weather){0.05, 0.05, 0.02, MILLISECOND_US});
        start_all(&trial);
        publish_all(&trial);
        assert_heals(&trial, 5 * MINUTE_US);
    }
}

START_TEST(test_two_may_die_again_and_again)
{
    struct random random = suite_random();
    for (int run = 0; run < 20; run++) {
        AUTO_TRIAL trial = trial_new(9, KEY_COUNT, &random);
        fill(&trial);
        for (size_t left = trial.node_count; left > 2; left -= 2) {
            world_crash(trial.world, any_node_up(&trial));
            world_crash(trial.world, any_node_up(&trial));
            assert_heals(&trial, 6 * SECOND_US);
        }
    }
}

START_TEST(test_leavers_take_no_key_with_them)
{
    struct random random = suite_random();
    for (int run = 0; run < 20; run++) {
        AUTO_TRIAL trial = trial_new(8, KEY_COUNT, &random);
        fill(&trial);
        for (size_t left = trial.node_count; left > 1; left--) {
            /* A key that only the leaver has can be saved by nothing but the hand-over. */
            size_t node = any_node_up(&trial);
            audit_publish(trial.world, &trial.keys, left, node);
            world_leave(trial.world, node);
            assert_heals(&trial, 5 * SECOND_US);
        }
    }
}

START_TEST(test_rings_that_grew_apart_merge)
{
    struct random random = suite_random();
    for (size_t run = 0; run < 30; run++) {
        AUTO_TRIAL trial = trial_new(2 + run, KEY_COUNT, &random);
        split(&trial, 2);
        world_grow(trial.world, trial.node_count);
        publish_all(&trial);
        world_run(trial.world, 2 * SECOND_US);
        split(&trial, 1);
        assert_heals(&trial, 20 * SECOND_US);
    }
}

static void assert_has_its_gap(const struct trial *trial, size_t node)
{
    struct ring_arc gap;
    ck_assert(ring_owned_arc(world_ring(trial->world, node), &gap));
    for (size_t key = 0; key < trial->keys.count; key++) {
        AUTO_FREE char *name = audit_key_name(key);
        if (ring_arc_has(gap, ring_id_of_name(name)))
            ck_assert(ring_store_find(world_store(trial->world, node), name, &(struct digest){0}));
    }
}

START_TEST(test_a_joiner_settles_only_with_all_its_keys)
{
    struct random random = suite_random();
    AUTO_TRIAL trial = trial_new(4, MANY_KEYS, &random);
    fill(&trial);
    world_crash(trial.world, 2);
    world_wipe(trial.world, 2);
    assert_heals(&trial, 6 * SECOND_US);
    world_start(trial.world, 2);
    for (int waited = 0; waited < 10000 && !ring_is_settled(world_ring(trial.world, 2)); waited++)
        world_run(trial.world, MILLISECOND_US);
    assert_has_its_gap(&trial, 2);
    assert_heals(&trial, 6 * SECOND_US);
}

SUITE(&test_any_storm_ends_in_one_ring, &test_a_ring_forms_while_messages_go_astray,
      &test_two_may_die_again_and_again, &test_leavers_take_no_key_with_them,
      &test_rings_that_grew_apart_merge, &test_a_joiner_settles_only_with_all_its_keys);
