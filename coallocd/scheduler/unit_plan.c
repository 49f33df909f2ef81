/*
 * First, servers that own more than their due give units straight to those that own less. Then the
 * last server to finish passes units along chains of holders, for as long as that helps.
 */
#include "coallocd/scheduler/unit_plan.h"

#include "common/base/arena.h"

#include <math.h>
#include <stdbool.h>

/* A plan with more units than this for each server relays them in batches first, to save time. */
enum { UNBATCHED_UNITS = 512 };

/* A server's place among a group's holders. */
struct stake {
    const struct unit_group *group;
    uint64_t *units;
};

struct member {
    double rate;
    uint64_t units;
    int64_t surplus;
    struct stake *stakes;
    size_t stake_count;

    /*
     * How the last search reached it: `from` would take a unit off `given` and add it to `taken`.
     */
    struct member *from;
    uint64_t *given;
    uint64_t *taken;
};

struct planner {
    struct member *items;
    size_t count;
    struct member **order; /* scratch, one for each */
};

int64_t unit_plan_surplus(uint64_t total_units, double rate, double rate_sum, uint64_t owned_units)
{
    return llround((double)total_units * rate / rate_sum) - (int64_t)owned_units;
}

static int compare_surpluses(const void *first, const void *second)
{
    const struct member *a = *(struct member *const *)first;
    const struct member *b = *(struct member *const *)second;
    return a->surplus != b->surplus ? COMPARE(a->surplus, b->surplus) : COMPARE(a, b);
}

static void hand_over(const struct planner *planner, struct member *giver, struct member *taker)
{
    for (size_t s = 0; s < giver->stake_count && giver->surplus < 0 && taker->surplus > 0; s++) {
        const struct stake *stake = &giver->stakes[s];
        for (size_t i = 0; i < stake->group->holder_count; i++) {
            if (&planner->items[stake->group->holders[i]] != taker)
                continue;
            int64_t moved = MIN(MIN(-giver->surplus, taker->surplus), (int64_t)*stake->units);
            *stake->units -= (uint64_t)moved;
            stake->group->units[i] += (uint64_t)moved;
            giver->units -= (uint64_t)moved;
            taker->units += (uint64_t)moved;
            giver->surplus += moved;
            taker->surplus -= moved;
        }
    }
}

static void settle_surpluses(const struct planner *planner, uint64_t total_units)
{
    double rate_sum = 0;
    ARRAY_EACH(member, *planner)
        rate_sum += member->stake_count > 0 ? member->rate : 0;
    for (size_t i = 0; i < planner->count; i++) {
        struct member *member = planner->order[i] = &planner->items[i];
        if (member->stake_count > 0)
            member->surplus = unit_plan_surplus(total_units, member->rate, rate_sum, member->units);
    }
    memory_sort(planner->order, planner->count, sizeof(void *), compare_surpluses);
    for (size_t giver = 0; giver < planner->count; giver++) {
        for (size_t taker = planner->count; taker-- > giver;)
            hand_over(planner, planner->order[giver], planner->order[taker]);
    }
}

static double finish_with(const struct member *member, uint64_t more_units)
{
    return (double)(member->units + more_units) / member->rate;
}

static struct member *last_to_finish(const struct planner *planner)
{
    struct member *last = planner->items;
    ARRAY_EACH(member, *planner) {
        if (finish_with(member, 0) > finish_with(last, 0))
            last = member;
    }
    return last;
}

/* Lists in `order` the servers that a batch from `source` can reach. Returns how many, with it. */
static size_t search(const struct planner *planner, struct member *source, uint64_t batch)
{
    ARRAY_EACH(member, *planner)
        member->from = NULL;
    size_t count = 0;
    planner->order[count++] = source->from = source;
    for (size_t next = 0; next < count && count < planner->count; next++) {
        struct member *giver = planner->order[next];
        for (size_t s = 0; s < giver->stake_count; s++) {
            const struct stake *stake = &giver->stakes[s];
            for (size_t i = 0; *stake->units >= batch && i < stake->group->holder_count; i++) {
                struct member *taker = &planner->items[stake->group->holders[i]];
                if (taker->from)
                    continue;
                taker->from = giver;
                taker->given = stake->units;
                taker->taken = &stake->group->units[i];
                planner->order[count++] = taker;
            }
        }
    }
    return count;
}

/* Returns whether a batch moved. */
static bool relay(const struct planner *planner, uint64_t batch)
{
    struct member *last = last_to_finish(planner);
    struct member *best = last;
    size_t count = search(planner, last, batch);
    for (size_t i = 1; i < count; i++) {
        if (finish_with(planner->order[i], batch) < finish_with(best, batch))
            best = planner->order[i];
    }
    if (finish_with(best, batch) >= finish_with(last, 0))
        return false;
    last->units -= batch;
    best->units += batch;
    for (struct member *link = best; link != last; link = link->from) {
        *link->given -= batch;
        *link->taken += batch;
    }
    return true;
}

/* Returns the total of their units. */
static uint64_t enter_groups(struct planner *planner, struct arena *arena,
                             const struct unit_group *groups, size_t group_count)
{
    for (const struct unit_group *group = groups; group < groups + group_count; group++) {
        for (size_t i = 0; i < group->holder_count; i++)
            planner->items[group->holders[i]].stake_count++;
    }
    ARRAY_EACH(member, *planner) {
        member->stakes = ARENA_NEW(arena, struct stake, member->stake_count);
        member->stake_count = 0;
    }
    uint64_t total_units = 0;
    for (const struct unit_group *group = groups; group < groups + group_count; group++) {
        for (size_t i = 0; i < group->holder_count; i++) {
            struct member *member = &planner->items[group->holders[i]];
            member->stakes[member->stake_count++] = (struct stake){group, &group->units[i]};
            member->units += group->units[i];
            total_units += group->units[i];
        }
    }
    return total_units;
}

double unit_plan_solve(struct unit_group *groups, size_t group_count, const double *rates,
                       size_t server_count)
{
    if (server_count == 0)
        return 0;
    AUTO_ARENA arena = {0};
    struct planner planner = {ARENA_NEW(&arena, struct member, server_count), server_count,
                              ARENA_NEW(&arena, struct member *, server_count)};
    for (size_t i = 0; i < server_count; i++)
        planner.items[i].rate = rates[i];
    uint64_t total_units = enter_groups(&planner, &arena, groups, group_count);

    settle_surpluses(&planner, total_units);
    for (uint64_t batch = 1 + total_units / server_count / UNBATCHED_UNITS; batch > 0; batch /= 2) {
        while (relay(&planner, batch))
            continue;
    }
    return finish_with(last_to_finish(&planner), 0);
}
