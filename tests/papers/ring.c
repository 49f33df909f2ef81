/* The ED-Chord paper's experiments, as CSV on standard output. ring_paper.py draws them. */
#include "tests/sim/ring_audit.h"

#include <math.h>
#include <stdio.h>

#define RANGE_FACTOR 0.05
enum {
    HASHED = 0, /* in place of a split point */
    MIDPOINT = 50,
    USUAL_ACTIVITY = 100,
    KEY_COUNT = 100000,
    LOOKUP_COUNT = 10000,
};

static const size_t sizes[] = {10, 20, 50, 100, 200, 500, 1000};

/* Identifiers alone, in clockwise order: churn on this scale needs the rule, not the messages. */
struct circle {
    struct ring_id *items;
    size_t count;
    size_t capacity;
    unsigned split;
    struct random *random;
};

static const char *scheme_of(unsigned split)
{
    return split == HASHED ? "hashed" : "ed-chord";
}

static void report(const char *measure, unsigned split, size_t nodes, unsigned setting,
                   double value)
{
    printf("%s,%s,%zu,%u,%.5f\n", measure, scheme_of(split), nodes, setting, value);
}

static struct ring_id hashed_id(struct random *random)
{
    AUTO_FREE char *name = text_new("%llx", (unsigned long long)random_next(random));
    return ring_id_of_name(name);
}

static size_t count_before(const struct circle *circle, struct ring_id id)
{
    size_t low = 0;
    for (size_t high = circle->count; low < high;) {
        size_t middle = (low + high) / 2;
        if (ring_id_compare(circle->items[middle], id) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void join(struct circle *circle)
{
    struct ring_id id = {0};
    if (circle->split == HASHED) {
        id = hashed_id(circle->random);
    } else if (circle->count > 0) {
        size_t widest = ring_widest_gap(circle->items, circle->count, circle->random);
        id = ring_arc_point(ring_gap(circle->items, circle->count, widest), circle->split);
    }
    size_t index = count_before(circle, id);
    ARRAY_RESERVE(*circle, circle->count + 1);
    memmove(circle->items + index + 1, circle->items + index,
            (circle->count++ - index) * sizeof id);
    circle->items[index] = id;
}

static void leave(struct circle *circle)
{
    size_t index = random_below(circle->random, circle->count--);
    memmove(circle->items + index, circle->items + index + 1,
            (circle->count - index) * sizeof *circle->items);
}

/* Grows to `nodes`, then makes `activity` joins or leaves for each, staying near that size. */
static struct circle churn(size_t nodes, unsigned activity, unsigned split, struct random *random)
{
    struct circle circle = {.split = split, .random = random};
    size_t slack = (size_t)ceil((double)nodes * RANGE_FACTOR);
    do
        join(&circle);
    while (circle.count < nodes);
    for (size_t event = 0; event < nodes * activity; event++) {
        if (circle.count <= nodes - slack ||
            (circle.count < nodes + slack && random_below(random, 2)))
            join(&circle);
        else
            leave(&circle);
    }
    return circle;
}

/* Small rings vary more from run to run, and cost less. */
static size_t runs_for(size_t nodes)
{
    return CLAMP(2000 / nodes, 3, 100);
}

static double mean_deviation(size_t nodes, unsigned activity, unsigned split, struct random *random)
{
    double sum = 0;
    for (size_t run = 0; run < runs_for(nodes); run++) {
        struct circle circle = churn(nodes, activity, split, random);
        sum += ring_deviation(circle.items, circle.count);
        free(circle.items);
    }
    return sum / (double)runs_for(nodes);
}

static void measure_evenness(struct random *random)
{
    static const unsigned activities[] = {0, 1, 2, 5, 10, 20, 50, 100};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        size_t nodes = sizes[i];
        for (unsigned split = HASHED; split <= MIDPOINT; split += MIDPOINT)
            report("evenness", split, nodes, 0,
                   mean_deviation(nodes, USUAL_ACTIVITY, split, random));
    }
    for (size_t nodes = 10; nodes <= 1000; nodes *= 10) {
        for (unsigned split = 10; split < 100; split += 10)
            report("split", split, nodes, split,
                   mean_deviation(nodes, USUAL_ACTIVITY, split, random));
        for (size_t i = 0; i < COUNT_OF(activities); i++)
            report("activity", MIDPOINT, nodes, activities[i],
                   mean_deviation(nodes, activities[i], MIDPOINT, random));
    }
}

static void measure_keys(size_t nodes, unsigned split, const struct ring_id *keys,
                         struct random *random)
{
    double deviation = 0, fullest = 0, runs = (double)runs_for(nodes);
    for (size_t run = 0; run < runs_for(nodes); run++) {
        struct circle circle = churn(nodes, 1, split, random);
        AUTO_FREE double *loads = NEW_ARRAY(double, circle.count + 1);
        for (size_t i = 0; i < KEY_COUNT; i++) {
            size_t owner = count_before(&circle, keys[i]);
            loads[owner < circle.count ? owner : 0] += (double)circle.count / KEY_COUNT;
        }
        double squares = 0, most = 0;
        for (size_t i = 0; i < circle.count; i++) {
            squares += (loads[i] - 1) * (loads[i] - 1);
            most = MAX(most, loads[i]);
        }
        deviation += sqrt(squares / (double)circle.count) / runs;
        fullest += most / runs;
        free(circle.items);
    }
    report("keys", split, nodes, 0, deviation);
    report("fullest", split, nodes, 0, fullest);
}

/* Whole nodes on the simulated network, at the identifiers that some churn has left. */
static bool measure_routing(size_t nodes, unsigned split, struct random *random,
                            struct error *error)
{
    struct circle circle = churn(nodes, 1, split, random);
    struct ring_world *world = world_new(circle.count, 1, random_next(random));
    for (size_t i = 0; i < circle.count; i++)
        world_give_id(world, i, circle.items[i]);
    world_grow(world, circle.count);
    world_set_weather(world, (struct world_weather){.latency_us = 10 * MILLISECOND_US});
    world_run(world, 6 * SECOND_US);
    bool ok = audit_await(world, NULL, MINUTE_US, error);
    struct audit_routing routing = audit_routing(world, LOOKUP_COUNT, random);
    report("hops", split, nodes, 0, routing.mean_hops);
    report("delay", split, nodes, 0, routing.mean_delay_ms);
    report("table", split, nodes, 0, routing.mean_contacts);
    world_free(world);
    free(circle.items);
    return ok && (routing.wrong == 0 ||
                  FAIL(error, STATUS_OTHER, "%zu lookups went wrong", routing.wrong));
}

int main(void)
{
    struct random random = {1};
    struct error error;
    puts("measure,scheme,nodes,setting,value");
    measure_evenness(&random);
    AUTO_FREE struct ring_id *keys = NEW_ARRAY(struct ring_id, KEY_COUNT);
    for (size_t i = 0; i < KEY_COUNT; i++)
        keys[i] = hashed_id(&random);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        for (unsigned split = HASHED; split <= MIDPOINT; split += MIDPOINT) {
            measure_keys(sizes[i], split, keys, &random);
            if (!measure_routing(sizes[i], split, &random, &error)) {
                fprintf(stderr, "%zu nodes: %s\n", sizes[i], error.text);
                return EXIT_FAILURE;
            }
        }
    }
    return EXIT_SUCCESS;
}
