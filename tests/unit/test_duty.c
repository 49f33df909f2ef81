#include "serverd/upkeep/duty.h"
#include "tests/support/suite.h"

enum { SERVER_COUNT = 6, FRAGMENT_COUNT = 4, FRAGMENT_BYTES = 10, ROUNDS = 3000 };

static const char *const names[SERVER_COUNT] = {"a", "b", "c", "d", "e", "f"};

struct scene {
    struct sighting sighting; /* every server is a holder, though perhaps of nothing */
    Sheaf__Servers servers;
    bool patience_is_over;
};

static void scene_clear(struct scene *scene)
{
    sighting_clear(&scene->sighting);
}

static struct range fragment_range(size_t index)
{
    return RANGE(index * FRAGMENT_BYTES, (index + 1) * FRAGMENT_BYTES);
}

static void place_randomly(struct scene *scene, struct random *random)
{
    struct arena *arena = &scene->sighting.arena;
    struct record *record = &scene->sighting.record;
    struct error error;
    *record = (struct record){.name = "data",
                              .bytes = fragment_range(FRAGMENT_COUNT).begin,
                              .placement = placement_new(arena, FRAGMENT_COUNT)};
    for (size_t i = 0; i < FRAGMENT_COUNT; i++) {
        struct words servers = {0};
        size_t first = random_below(random, SERVER_COUNT);
        for (size_t count = 1 + random_below(random, 3); servers.count < count;)
            words_append(arena, &servers, names[(first + servers.count) % SERVER_COUNT]);
        ASSERT_OK(placement_add(&record->placement, arena, fragment_range(i).end, servers, &error));
    }
}

/* Each server has its share, and may have other fragments too, kept or cached. Some are down. */
static void set_scene(struct scene *scene, struct random *random)
{
    struct arena *arena = &scene->sighting.arena;
    place_randomly(scene, random);
    MESSAGE_RESERVE(arena, &scene->servers, servers, SERVER_COUNT);
    for (size_t i = 0; i < SERVER_COUNT; i++) {
        struct endpoint endpoint = {0};
        TEXT_COPY(endpoint.name, names[i]);
        struct holder *holder = sighting_add_holder(&scene->sighting, &endpoint);
        holder->holding.ranges = placement_share(&scene->sighting.record.placement, names[i]);
        for (size_t j = 0; j < FRAGMENT_COUNT; j++) {
            if (random_below(random, 4) == 0 &&
                rangeset_add(&holder->holding.ranges, fragment_range(j)) && random_below(random, 2))
                rangeset_add(&holder->holding.cached, fragment_range(j));
        }
        Sheaf__Server *server = server_to_wire(arena, &endpoint);
        server->live = holder->live = random_below(random, 3) > 0;
        MESSAGE_ADD(&scene->servers, servers, server);
    }
}

struct tally {
    size_t copies[FRAGMENT_COUNT];
    bool offered[FRAGMENT_COUNT];
    size_t live_servers;
};

static struct tally tally_of(const struct scene *scene)
{
    struct tally tally = {0};
    ARRAY_EACH(holder, scene->sighting.holders) {
        tally.live_servers += holder->live;
        for (size_t i = 0; holder->live && i < FRAGMENT_COUNT; i++) {
            tally.copies[i] += holding_keeps(&holder->holding, fragment_range(i));
            tally.offered[i] |= holding_offers(&holder->holding, fragment_range(i));
        }
    }
    return tally;
}

static size_t wanted(const struct scene *scene, size_t fragment)
{
    return scene->sighting.record.placement.fragments.items[fragment].servers.count;
}

static bool is_gone(void *context, const char *server)
{
    return ((const struct scene *)context)->patience_is_over;
}

/* Returns how many copies the live servers order between them. */
static size_t repair(struct scene *scene)
{
    size_t orders = 0;
    ARRAY_EACH(holder, scene->sighting.holders) {
        struct duty duty = {&scene->sighting,   &scene->servers, holder->endpoint.name, "",
                            .is_gone = is_gone, .context = scene};
        while (holder->live) {
            AUTO_RANGESET ranges = {0};
            const Sheaf__Server *target = duty_next_repair(&duty, &ranges);
            if (!target)
                break;
            struct holding *holding = &sighting_holder(&scene->sighting, target->name)->holding;
            rangeset_add_all(&holding->ranges, &ranges);
            rangeset_remove_all(&holding->cached, &ranges);
            orders++;
        }
    }
    return orders;
}

START_TEST(repair_waits_and_then_makes_exactly_the_missing_copies)
{
    struct random random = suite_random();
    size_t orders = 0;
    for (int round = 0; round < ROUNDS; round++) {
        AUTO(scene_clear) struct scene scene = {0};
        set_scene(&scene, &random);
        struct tally before = tally_of(&scene);
        ck_assert_uint_eq(repair(&scene), 0);
        scene.patience_is_over = true;
        while (repair(&scene) > 0)
            orders++;
        struct tally after = tally_of(&scene);
        for (size_t i = 0; i < FRAGMENT_COUNT; i++) {
            size_t possible = before.offered[i] ? MIN(wanted(&scene, i), before.live_servers) : 0;
            ck_assert_uint_eq(after.copies[i], MAX(before.copies[i], possible));
        }
    }
    ck_assert_uint_gt(orders, 0);
}

START_TEST(holders_that_all_let_go_at_once_leave_enough)
{
    struct random random = suite_random();
    uint64_t freed_bytes = 0;
    for (int round = 0; round < ROUNDS; round++) {
        AUTO(scene_clear) struct scene scene = {0};
        set_scene(&scene, &random);
        struct tally before = tally_of(&scene);
        struct holder *holders = scene.sighting.holders.items;
        struct rangeset surplus[SERVER_COUNT] = {0};
        for (size_t i = 0; i < SERVER_COUNT; i++)
            duty_find_surplus(&scene.sighting, names[i], &holders[i].holding, &surplus[i]);
        for (size_t i = 0; i < SERVER_COUNT; i++) {
            freed_bytes += rangeset_bytes(&surplus[i]);
            rangeset_remove_all(&holders[i].holding.ranges, &surplus[i]);
            rangeset_clear(&surplus[i]);
        }
        struct tally after = tally_of(&scene);
        for (size_t i = 0; i < FRAGMENT_COUNT; i++)
            ck_assert_uint_ge(after.copies[i], MIN(before.copies[i], wanted(&scene, i)));
    }
    ck_assert_uint_gt(freed_bytes, 0);
}

START_TEST(nobody_relies_on_a_holder_that_goes_by_another_placement)
{
    struct random random = suite_random();
    for (int round = 0; round < ROUNDS; round++) {
        AUTO(scene_clear) struct scene scene = {0};
        set_scene(&scene, &random);
        scene.sighting.record.revision++;
        ARRAY_EACH(holder, scene.sighting.holders) {
            AUTO_RANGESET surplus = {0};
            ck_assert(!duty_find_surplus(&scene.sighting, holder->endpoint.name, &holder->holding,
                                         &surplus));
        }
    }
}

SUITE(&repair_waits_and_then_makes_exactly_the_missing_copies,
      &holders_that_all_let_go_at_once_leave_enough,
      &nobody_relies_on_a_holder_that_goes_by_another_placement);
