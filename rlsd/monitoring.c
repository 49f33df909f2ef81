#include "rlsd/monitoring.h"

#include "rlsd/index.h"

/* From the census that the node takes each second. With no time to wait, it never does. */
static bool latest_standing(struct index *index, struct standing *standing, struct arena *arena,
                            struct error *error)
{
    return node_standing(index->node, false, 0, standing, arena, error);
}

/* Another index's absence is not this one's fault, and restarting this one would not help. */
static bool is_ready(void *context, struct error *state)
{
    struct index *index = context;
    AUTO_ARENA arena = {0};
    struct standing standing;
    if (!index->built)
        return FAIL(state, STATUS_UNAVAILABLE, "rebuilding from the servers");
    if (!latest_standing(index, &standing, &arena, state))
        return false;
    error_set(state, STATUS_OK, "in a ring of %zu%s%s", standing.census.count,
              standing.missing.count ? " that lacks " : "",
              standing_missing_names(&standing, &arena));
    return true;
}

static void describe_ring(struct index *index, struct metrics *metrics)
{
    AUTO_ARENA arena = {0};
    struct standing standing = {0};
    bool known = latest_standing(index, &standing, &arena, &(struct error){0});
    metrics_begin(metrics, "sheaf_rlsd_ring_member_up",
                  "1 for each index in the ring, and 0 for each that is known but missing.");
    ARRAY_EACH(row, standing.census)
        METRICS_SAMPLE(metrics, 1, "member", row->member.name);
    ARRAY_EACH(member, standing.missing)
        METRICS_SAMPLE(metrics, 0, "member", member->name);
    METRICS_PUT(metrics, "sheaf_rlsd_ring_whole",
                standing.complete && standing.settled && standing.published,
                "1 if every index is in the ring, and every key is where it belongs.");
    METRICS_PUT(metrics, "sheaf_rlsd_names_in_doubt", !known || standing.doubt,
                "1 if some names may be out of reach.");
    LOCK_SCOPE(node_mutex(index->node));
    METRICS_PUT(metrics, "sheaf_rlsd_keys", ring_store_name_count(node_store(index->node)),
                "Names that this node stores, its copies of other nodes' included.");
}

static void describe_servers(struct index *index, struct metrics *metrics)
{
    AUTO_ARENA arena = {0};
    Sheaf__Servers known = SHEAF__SERVERS__INIT;
    if (!catalog_list_servers(index->catalog, &known, &arena, &(struct error){0}))
        return;
    metrics_begin(metrics, "sheaf_rlsd_server_up",
                  "For each server that registered here, 1 if its heartbeat comes.");
    for (size_t i = 0; i < known.n_servers; i++) {
        Sheaf__Server *server = known.servers[i];
        roster_describe(index->roster, server);
        METRICS_SAMPLE(metrics, server->live, "server", server->name);
    }
}

static void measure(void *context, struct metrics *metrics)
{
    describe_ring(context, metrics);
    describe_servers(context, metrics);
}

const struct monitor_type index_monitoring = {is_ready, .measure = measure};
