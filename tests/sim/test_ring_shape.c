/* Where nodes end up, and how far lookups travel, on a network that loses nothing. */
#include "tests/sim/ring_audit.h"
#include "tests/support/suite.h"

#include <math.h>

static struct ring_world *new_world(size_t node_count, size_t peer_count)
{
    struct random random = suite_random();
    return world_new(node_count, peer_count, random_next(&random));
}

static void assert_id(const struct ring_world *world, size_t node, const char *start)
{
    struct ring_id_text id = ring_id_hex(ring_self(world_ring(world, node))->id);
    ck_assert_msg(text_starts_with(id.text, start), "node %zu is at %s", node, id.text);
    ck_assert_uint_eq(strspn(id.text + strlen(start), "0"), 40 - strlen(start));
}

START_TEST(test_names_belong_at_their_sha1)
{
    struct ring_id_text id = ring_id_hex(ring_id_of_name("abc"));
    ck_assert_str_eq(id.text, "a9993e364706816aba3e25717850c26c9cd0d89d");
}

START_TEST(test_arcs_wrap)
{
    struct ring_id zero = {0};
    struct ring_arc top = {{{0xc0000000}}, {{0x40000000}}};
    ck_assert(ring_arc_has(top, zero) && ring_arc_has(top, top.to));
    ck_assert(!ring_arc_has(top, top.from) && !ring_arc_has(top, ring_id_leap(top.to, 0)));
    ck_assert(ring_id_equal(ring_arc_point(top, 50), zero));
    ck_assert(ring_id_equal(ring_arc_point((struct ring_arc){zero, zero}, 25), top.to));
    ck_assert_double_eq(ring_arc_share(top), 0.5);
    ck_assert_uint_eq(ring_id_length(ring_id_distance(ring_id_leap(zero, 0), zero)), 160);
}

START_TEST(test_the_first_two_take_opposite_points)
{
    struct ring_world *world = new_world(2, 2);
    world_grow(world, 1);
    world_run(world, MILLISECOND_US); /* or the second may hear the first still seeking */
    world_grow(world, 2);
    assert_id(world, 0, "0");
    assert_id(world, 1, "8");
    world_free(world);
}

START_TEST(test_joins_give_the_worked_deviations_and_few_hops)
{
    static const struct {
        size_t nodes;
        double deviation;
    } worked[] = {{6, 0.354}, {8, 0}, {12, 0.354}, {100, 0.351}, {1000, 0.149}};
    struct error error;
    struct random random = suite_random();
    struct ring_world *world = new_world(1000, 3);
    for (size_t i = 0; i < COUNT_OF(worked); i++) {
        world_grow(world, worked[i].nodes);
        world_run(world, 3 * SECOND_US);
        ASSERT_OK(audit_ring(world, NULL, &error));
        ck_assert_double_eq_tol(audit_deviation(world), worked[i].deviation, 0.0005);
        struct audit_routing routing = audit_routing(world, 2000, &random);
        ck_assert_uint_eq(routing.wrong, 0);
        ck_assert_double_le(routing.mean_hops, log2((double)worked[i].nodes) / 2 + 1);
        ck_assert_double_le(routing.mean_contacts, log2((double)worked[i].nodes) + RING_NEIGHBOURS);
        ck_assert_uint_eq(world_survey(world, 0), worked[i].nodes);
    }
    world_free(world);
}

START_TEST(test_nodes_that_start_together_are_as_even_as_any)
{
    struct error error;
    struct random random = suite_random();
    for (int run = 0; run < 20; run++) {
        struct ring_world *world = world_new(16, 16, random_next(&random));
        for (size_t node = 0; node < 16; node++)
            world_start(world, node);
        ASSERT_OK(audit_await(world, NULL, 10 * SECOND_US, &error));
        ck_assert_double_eq(audit_deviation(world), 0);
        world_free(world);
    }
}

START_TEST(test_a_node_comes_back_to_its_place)
{
    struct error error;
    struct ring_world *world = new_world(5, 5);
    world_grow(world, 5);
    world_crash(world, 1);
    world_crash(world, 0);
    ASSERT_OK(audit_await(world, NULL, 5 * SECOND_US, &error));
    world_start(world, 1);
    ASSERT_OK(audit_await(world, NULL, 5 * SECOND_US, &error));
    assert_id(world, 1, "8");
    world_free(world);
}

START_TEST(test_the_lower_name_keeps_a_disputed_place)
{
    struct error error;
    struct random random = suite_random();
    for (int run = 0; run < 20; run++) {
        struct ring_world *world = world_new(5, 5, random_next(&random));
        world_grow(world, 4);
        world_crash(world, 1);
        ASSERT_OK(audit_await(world, NULL, 5 * SECOND_US, &error));
        world_start(world, 4);
        ASSERT_OK(audit_await(world, NULL, 5 * SECOND_US, &error));
        assert_id(world, 4, "8");
        world_start(world, 1);
        ASSERT_OK(audit_await(world, NULL, 10 * SECOND_US, &error));
        int order =
            strcmp(ring_self(world_ring(world, 1))->name, ring_self(world_ring(world, 4))->name);
        assert_id(world, order < 0 ? 1 : 4, "8");
        world_free(world);
    }
}

SUITE(&test_names_belong_at_their_sha1, &test_arcs_wrap, &test_the_first_two_take_opposite_points,
      &test_joins_give_the_worked_deviations_and_few_hops,
      &test_nodes_that_start_together_are_as_even_as_any, &test_a_node_comes_back_to_its_place,
      &test_the_lower_name_keeps_a_disputed_place);
