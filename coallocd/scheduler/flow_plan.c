#include "coallocd/scheduler/flow_plan.h"

#include "common/base/arena.h"
#include "common/dataset/balance.h"

#include <math.h>
#include <string.h>

/* Fractions of a group that differ by less than this are as good as equal. */
#define LEAST_FRACTION 0.001

/* Fragments that have the same holders. */
struct group {
    const struct board_fragment **fragments;
    size_t count;
    size_t next; /* those before it had nothing unassigned, when last looked at */
    uint64_t seen_releases;
    double finish_seconds;
};

struct share {
    struct group *group;
    size_t holder_count;
    double bytes;
    double fraction; /* of the group, when the plan was made */
};

struct portion {
    struct share *items; /* one for each group that the server holds, surest first */
    size_t count;
    size_t next;
};

struct flow_plan {
    const struct board *board;
    struct arena arena;
    struct portion *portions;
    struct balance_server *servers;
    size_t size;
    double end_seconds;
};

static int compare_holders(const struct board_fragment *a, const struct board_fragment *b)
{
    if (a->holders.count != b->holders.count)
        return COMPARE(a->holders.count, b->holders.count);
    return memcmp(a->holders.items, b->holders.items, a->holders.count * sizeof(uint32_t));
}

static int compare_fragments(const void *first, const void *second)
{
    const struct board_fragment *a = *(const struct board_fragment *const *)first;
    const struct board_fragment *b = *(const struct board_fragment *const *)second;
    int order = compare_holders(a, b);
    return order ? order : COMPARE(a, b);
}

/* Fills both arrays, in order of how few holders each group has. Returns how many there are. */
static size_t gather_groups(struct flow_plan *plan, struct group *groups,
                            struct balance_group *loads)
{
    const struct board *board = plan->board;
    const struct board_fragment **fragments =
        ARENA_NEW(&plan->arena, const struct board_fragment *, board->fragments.count);
    size_t fragment_count = 0;
    ARRAY_EACH(fragment, board->fragments) {
        if (fragment->holders.count > 0 && rangeset_touches(&board->missing, fragment->range))
            fragments[fragment_count++] = fragment;
    }
    memory_sort(fragments, fragment_count, sizeof(void *), compare_fragments);

    size_t count = 0;
    for (size_t i = 0; i < fragment_count; i++) {
        const struct index_list *holders = &fragments[i]->holders;
        if (i == 0 || compare_holders(fragments[i - 1], fragments[i]) != 0) {
            groups[count] = (struct group){.fragments = &fragments[i]};
            loads[count++] = (struct balance_group){
                0, holders->items, holders->count, ARENA_NEW(&plan->arena, double, holders->count)};
        }
        groups[count - 1].count++;
        loads[count - 1].bytes +=
            (double)rangeset_bytes_within(&board->unassigned, fragments[i]->range);
    }
    return count;
}

static void hand_out(struct flow_plan *plan, struct group *group, const struct balance_group *load)
{
    for (size_t i = 0; i < load->holder_count; i++) {
        struct portion *portion = &plan->portions[load->holders[i]];
        portion->items[portion->count++] = (struct share){
            group, load->holder_count, load->shares[i], load->shares[i] / fmax(1, load->bytes)};
        if (load->shares[i] >= 1)
            group->finish_seconds =
                fmax(group->finish_seconds, plan->servers[load->holders[i]].finish_seconds);
    }
    plan->end_seconds = fmax(plan->end_seconds, group->finish_seconds);
    plan->size += load->holder_count;
}

/*
 * A server starts where others will do least. A small share in a group may be only an error in the
 * rates, and is left until they are better known.
 */
static int compare_shares(const void *first, const void *second)
{
    const struct share *a = first, *b = second;
    int order = COMPARE(lround(b->fraction / LEAST_FRACTION), lround(a->fraction / LEAST_FRACTION));
    return order ? order : COMPARE(a->group, b->group);
}

struct flow_plan *flow_plan_new(const struct board *board, const double *rates)
{
    struct flow_plan *plan = NEW(struct flow_plan);
    struct arena *arena = &plan->arena;
    plan->board = board;
    plan->portions = ARENA_NEW(arena, struct portion, board->servers.count);
    plan->servers = ARENA_NEW(arena, struct balance_server, board->servers.count);
    ARRAY_EACH(server, board->servers) {
        plan->portions[server->slot].items =
            ARENA_NEW(arena, struct share, server->fragments.count);
        plan->servers[server->slot] =
            (struct balance_server){rates[server->slot], (double)server->queue.bytes};
    }

    struct group *groups = ARENA_NEW(arena, struct group, board->fragments.count);
    struct balance_group *loads = ARENA_NEW(arena, struct balance_group, board->fragments.count);
    size_t count = gather_groups(plan, groups, loads);
    balance_solve(loads, count, plan->servers, board->servers.count);
    for (size_t i = 0; i < count; i++)
        hand_out(plan, &groups[i], &loads[i]);
    for (size_t slot = 0; slot < board->servers.count; slot++)
        ARRAY_SORT(plan->portions[slot], compare_shares);
    return plan;
}

void flow_plan_free(struct flow_plan *plan)
{
    if (plan)
        arena_clear(&plan->arena);
    free(plan);
}

size_t flow_plan_size(const struct flow_plan *plan)
{
    return plan->size;
}

double flow_plan_finish_seconds(const struct flow_plan *plan, uint32_t slot)
{
    return plan->servers[slot].finish_seconds;
}

double flow_plan_end_seconds(const struct flow_plan *plan)
{
    return plan->end_seconds;
}

static struct range next_in_group(const struct board *board, struct group *group)
{
    if (group->seen_releases != board->releases)
        group->next = 0;
    group->seen_releases = board->releases;
    for (; group->next < group->count; group->next++) {
        struct range piece =
            board_next_piece(board, &board->unassigned, group->fragments[group->next]->range);
        if (!range_is_empty(piece))
            return piece;
    }
    return RANGE(0, 0);
}

struct range flow_plan_next(struct flow_plan *plan, uint32_t slot, bool eager)
{
    struct portion *portion = &plan->portions[slot];
    for (; portion->next < portion->count; portion->next++) {
        const struct share *share = &portion->items[portion->next];
        struct range piece = next_in_group(plan->board, share->group);
        bool counts = share->bytes >= 1 && (eager || share->fraction >= LEAST_FRACTION);
        if (counts && !range_is_empty(piece))
            return piece;
    }
    struct group *latest = NULL;
    for (size_t i = 0; i < portion->count; i++) {
        struct group *group = portion->items[i].group;
        if ((eager || portion->items[i].holder_count == 1) &&
            (!latest || group->finish_seconds > latest->finish_seconds) &&
            !range_is_empty(next_in_group(plan->board, group)))
            latest = group;
    }
    return latest ? next_in_group(plan->board, latest) : RANGE(0, 0);
}

void flow_plan_take(struct flow_plan *plan, uint32_t slot, uint64_t bytes)
{
    struct portion *portion = &plan->portions[slot];
    if (portion->next < portion->count)
        portion->items[portion->next].bytes -= (double)bytes;
}
