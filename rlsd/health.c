/* The ring as `sheaf status` and `sheaf ring` see it: from a census taken for the occasion. */
#include "rlsd/errand.h"
#include "rlsd/ring_wire.h"

#define HEALTH_PATIENCE_US (2 * SECOND_US)

static bool take_census(struct errand *errand, struct error *error)
{
    return node_standing(errand->index->node, true, errand->deadline_us, &errand->standing,
                         errand->arena, error);
}

static const char *describe_ring(const struct standing *standing, struct arena *arena)
{
    size_t count = standing->census.count;
    const char *state = !standing->settled     ? "moving keys"
                        : !standing->published ? "rebuilding"
                                               : NULL;
    if (standing->missing.count > 0)
        return arena_format(arena, "ring of %zu lacks %s", count,
                            standing_missing_names(standing, arena));
    return arena_format(arena, "ring of %zu is %s", count, state ? state : "whole");
}

static bool check_health(struct errand *errand, struct error *error)
{
    const struct standing *standing = &errand->standing;
    if (!errand->index->built)
        service_reply_health(errand->request, false, "rebuilding from the servers");
    else if (!take_census(errand, error))
        service_reply_health(errand->request, false, arena_text(errand->arena, error->text));
    else
        service_reply_health(errand->request,
                             standing->complete && standing->settled && standing->published,
                             arena_format(errand->arena, "%zu servers live; %s",
                                          roster_live_count(errand->index->roster),
                                          describe_ring(standing, errand->arena)));
    return true;
}

bool health_on_check(struct request *request, struct error *error)
{
    struct index *index = request->context;
    return errand_start(request, index->upkeep_workers, HEALTH_PATIENCE_US, check_health);
}

static int by_id(const void *a, const void *b)
{
    return ring_id_compare(((const struct ring_census_row *)a)->member.id,
                           ((const struct ring_census_row *)b)->member.id);
}

static bool view_ring(struct errand *errand, struct error *error)
{
    if (!take_census(errand, error))
        return false;
    struct arena *arena = errand->arena;
    struct ring_census *census = &errand->standing.census;
    ARRAY_SORT(*census, by_id);
    AUTO_FREE struct ring_id *ids = ring_census_ids(census);
    Sheaf__RingView *view = REQUEST_REPLY(errand->request, sheaf__ring_view);
    view->relative_deviation = ring_deviation(ids, census->count);
    MESSAGE_RESERVE(arena, view, nodes, census->count);
    ARRAY_EACH(row, *census) {
        Sheaf__RingView__Node *node = MESSAGE_NEW(arena, sheaf__ring_view__node);
        node->name = row->member.name;
        node->id = ring_id_to_wire(arena, row->member.id);
        node->address = arena_text(arena, address_format(&row->member.address).text);
        node->keys = row->report.name_count;
        node->share = ring_arc_share(ring_gap(ids, census->count, view->n_nodes));
        MESSAGE_ADD(view, nodes, node);
    }
    MESSAGE_RESERVE(arena, view, missing, errand->standing.missing.count);
    ARRAY_EACH(member, errand->standing.missing)
        MESSAGE_ADD(view, missing, member->name);
    return true;
}

bool health_on_describe_ring(struct request *request, struct error *error)
{
    struct index *index = request->context;
    return errand_start(request, index->lookup_workers, LOOKUP_PATIENCE_US, view_ring);
}
