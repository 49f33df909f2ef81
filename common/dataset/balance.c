/*
 * A parametric maximum flow. Take a set of servers, and the time at which they would finish if
 * their load were spread perfectly. Move load from those above that level to those below it, along
 * chains of groups that they share (Dinic's algorithm). If all reach the level, the set is solved.
 * If not, the servers that the overloaded can still reach hold data that the rest cannot take: the
 * two sides are independent, and each is solved in the same way.
 */
#include "common/dataset/balance.h"

#include "common/base/arena.h"

#include <math.h>

#define NEGLIGIBLE_BYTES 1e-3
enum { UNREACHED = -1 };

/* A server's place among a group's holders. */
struct edge {
    uint32_t group;
    double *share;
};

struct node {
    struct edge *edges;
    size_t edge_count;
    double load;
    double excess;
    size_t set; /* the servers of one set have the same number */
    int depth;
    size_t next_edge;
};

struct junction {
    size_t search; /* the last search that reached this group */
    int depth;
    size_t next_holder;
};

struct solver {
    struct balance_group *groups;
    struct balance_server *servers;
    struct node *nodes;
    struct junction *junctions;
    uint32_t *queue;
    size_t searches;
    size_t sets;
};

static void reach_holders(struct solver *solver, const struct node *from, uint32_t group_index,
                          size_t *queued)
{
    struct junction *junction = &solver->junctions[group_index];
    if (junction->search == solver->searches)
        return;
    *junction = (struct junction){solver->searches, from->depth, 0};
    const struct balance_group *group = &solver->groups[group_index];
    for (size_t i = 0; i < group->holder_count; i++) {
        struct node *holder = &solver->nodes[group->holders[i]];
        if (holder->set == from->set && holder->depth == UNREACHED) {
            holder->depth = from->depth + 1;
            solver->queue[(*queued)++] = group->holders[i];
        }
    }
}

/*
 * Gives each server its distance from an overloaded one. Returns whether one with room is reached.
 */
static bool measure_depths(struct solver *solver, const uint32_t *members, size_t count)
{
    size_t queued = 0;
    solver->searches++;
    for (size_t i = 0; i < count; i++) {
        struct node *node = &solver->nodes[members[i]];
        node->next_edge = 0;
        node->depth = node->excess > NEGLIGIBLE_BYTES ? 0 : UNREACHED;
        if (node->depth == 0)
            solver->queue[queued++] = members[i];
    }
    bool room = false;
    for (size_t i = 0; i < queued; i++) {
        const struct node *node = &solver->nodes[solver->queue[i]];
        room |= node->excess < -NEGLIGIBLE_BYTES;
        for (const struct edge *edge = node->edges; edge < node->edges + node->edge_count; edge++) {
            if (*edge->share > NEGLIGIBLE_BYTES)
                reach_holders(solver, node, edge->group, &queued);
        }
    }
    return room;
}

static double pass_on(struct solver *solver, struct node *node, double bytes);

/* Offers load to the group's holders that are one step deeper. Returns how much they took. */
static double offer(struct solver *solver, const struct node *from, uint32_t group_index,
                    double bytes)
{
    struct junction *junction = &solver->junctions[group_index];
    const struct balance_group *group = &solver->groups[group_index];
    double left = bytes;
    if (junction->search != solver->searches || junction->depth != from->depth)
        return 0;
    for (; junction->next_holder < group->holder_count; junction->next_holder++) {
        struct node *holder = &solver->nodes[group->holders[junction->next_holder]];
        if (holder->set != from->set || holder->depth != from->depth + 1)
            continue;
        double kept = fmin(left, fmax(0, -holder->excess));
        double taken = kept + pass_on(solver, holder, left - kept);
        holder->excess += kept;
        group->shares[junction->next_holder] += taken;
        left -= taken;
        if (left <= NEGLIGIBLE_BYTES)
            break;
    }
    return bytes - left;
}

/* Moves up to `bytes` of the server's shares to deeper servers. Returns how much moved. */
static double pass_on(struct solver *solver, struct node *node, double bytes)
{
    double left = bytes;
    while (left > NEGLIGIBLE_BYTES && node->next_edge < node->edge_count) {
        const struct edge *edge = &node->edges[node->next_edge];
        if (*edge->share > NEGLIGIBLE_BYTES) {
            double moved = offer(solver, node, edge->group, fmin(left, *edge->share));
            *edge->share -= moved;
            left -= moved;
        }
        node->next_edge += left > NEGLIGIBLE_BYTES;
    }
    return bytes - left;
}

static void level_set(struct solver *solver, const uint32_t *members, size_t count)
{
    double load = 0;
    double rate = 0;
    for (size_t i = 0; i < count; i++) {
        load += solver->nodes[members[i]].load;
        rate += solver->servers[members[i]].rate;
    }
    double level = load / rate;
    for (size_t i = 0; i < count; i++) {
        struct node *node = &solver->nodes[members[i]];
        node->excess = node->load - level * solver->servers[members[i]].rate;
    }
    for (double moved = 1; measure_depths(solver, members, count) && moved > 0;) {
        moved = 0;
        for (size_t i = 0; i < count; i++) {
            struct node *node = &solver->nodes[members[i]];
            double passed = node->depth == 0 ? pass_on(solver, node, node->excess) : 0;
            node->excess -= passed;
            moved += passed;
        }
    }
    for (size_t i = 0; i < count; i++) {
        struct node *node = &solver->nodes[members[i]];
        node->load = node->excess + level * solver->servers[members[i]].rate;
    }
}

static void solve_set(struct solver *solver, uint32_t *members, size_t count)
{
    level_set(solver, members, count);
    size_t reached = 0;
    solver->sets++;
    for (size_t i = 0; i < count; i++) {
        uint32_t member = members[i];
        if (solver->nodes[member].depth != UNREACHED) {
            solver->nodes[member].set = solver->sets;
            members[i] = members[reached];
            members[reached++] = member;
        }
    }
    if (reached > 0 && reached < count) {
        solve_set(solver, members, reached);
        solve_set(solver, members + reached, count - reached);
    }
}

/* The first guess divides each group by rate. */
static void connect_group(struct solver *solver, uint32_t index)
{
    struct balance_group *group = &solver->groups[index];
    double rate = 0;
    for (size_t i = 0; i < group->holder_count; i++)
        rate += solver->servers[group->holders[i]].rate;
    for (size_t i = 0; i < group->holder_count; i++) {
        struct node *node = &solver->nodes[group->holders[i]];
        group->shares[i] = group->bytes * solver->servers[group->holders[i]].rate / rate;
        node->load += group->shares[i];
        node->edges[node->edge_count++] = (struct edge){index, &group->shares[i]};
    }
}

double balance_solve(struct balance_group *groups, size_t group_count,
                     struct balance_server *servers, size_t server_count)
{
    AUTO_ARENA arena = {0};
    struct solver solver = {groups, servers, ARENA_NEW(&arena, struct node, server_count),
                            ARENA_NEW(&arena, struct junction, group_count),
                            ARENA_NEW(&arena, uint32_t, server_count)};
    for (const struct balance_group *group = groups; group < groups + group_count; group++) {
        for (size_t i = 0; i < group->holder_count; i++)
            solver.nodes[group->holders[i]].edge_count++;
    }
    uint32_t *members = ARENA_NEW(&arena, uint32_t, server_count);
    for (uint32_t i = 0; i < server_count; i++) {
        struct edge *edges = ARENA_NEW(&arena, struct edge, solver.nodes[i].edge_count);
        solver.nodes[i] = (struct node){.edges = edges, .load = servers[i].backlog_bytes};
        members[i] = i;
    }
    for (uint32_t i = 0; i < group_count; i++)
        connect_group(&solver, i);
    if (server_count > 0)
        solve_set(&solver, members, server_count);

    double last_seconds = 0;
    for (size_t i = 0; i < server_count; i++) {
        servers[i].finish_seconds = solver.nodes[i].load / servers[i].rate;
        last_seconds = fmax(last_seconds, servers[i].finish_seconds);
    }
    return last_seconds;
}
