#include "serverd/cache/demand.h"

#include "common/base/log.h"
#include "proto/replica.pb-c.h"
#include "serverd/cache/cache.h"
#include "serverd/cache/counts.h"
#include "serverd/inquiry.h"
#include "serverd/tasks/task.h"
#include "serverd/versions.h"

struct climb {
    struct task *task;
    struct policy policy;
    struct endpoint parent;
    struct policy_visit visit;
    const char *sender;
    Sheaf__Selector *selector;
    struct digest key;
};

/* The home server settles which version is meant, so that those above need no index. */
static bool identify(struct climb *climb, const Sheaf__Demand *demand, struct error *error)
{
    struct task *task = climb->task;
    AUTO_SIGHTING sighting = {0};
    climb->selector = demand->selector;
    if (climb->visit.from_user) {
        if (!inquiry_sighting(task->server, demand->selector, &sighting, error))
            return false;
        climb->selector = record_selector(&task->arena, &sighting.record);
    } else if (demand->depth <= climb->policy.depth) {
        return FAIL(error, STATUS_OTHER, "our configs disagree about the tree; reload them all");
    }
    return selector_check(climb->selector, error) &&
           digest_from_wire(climb->selector->key, &climb->key, error);
}

static bool holds_whole(struct store *store, const struct digest *key)
{
    AUTO_HELD held = {0};
    return versions_read(store, key, &held, &(struct error){0}) && !held.removed &&
           holding_offers(&held.holding, RANGE(0, held.record.bytes));
}

/* With no answer from above, the request has met no holder and calls for no copy. */
static const Sheaf__Supply *ask_parent(const struct climb *climb)
{
    struct task *task = climb->task;
    Sheaf__Demand demand = SHEAF__DEMAND__INIT;
    demand.selector = climb->selector;
    demand.depth = (uint32_t)climb->policy.depth;
    demand.spread = climb->visit.request.spread;
    /* The request counts all the way up, even if the user has stopped waiting for the answer. */
    struct task_call call = {task->server->service->network.tls, &climb->parent,
                             &task->server->halt};
    struct error error;
    const Sheaf__Supply *supply =
        task_call(&call, &demand.base, &sheaf__supply__descriptor, &task->arena, &error);
    if (!supply && error.status != STATUS_INTERRUPTED)
        log_warning("cannot pass a request up the tree: %s", error.text);
    return supply;
}

static bool go_up(struct climb *climb, bool *onward, struct error *error)
{
    struct database *database = climb->task->server->cache->counts;
    database_begin(database);
    struct policy_counts counts = counts_load(database, &climb->key, climb->sender);
    *onward = policy_climb(&climb->policy, &climb->visit, &counts);
    counts_store(database, &climb->key, climb->sender, &counts);
    return database_end(database, error);
}

static bool go_down(struct climb *climb, struct policy_answer *answer, struct error *error)
{
    struct cache *cache = climb->task->server->cache;
    database_begin(cache->counts);
    struct policy_counts counts = counts_load(cache->counts, &climb->key, climb->sender);
    if (policy_descend(&climb->policy, &climb->visit, &counts, answer))
        worklist_add(cache->wanted, &climb->key, climb->selector->name);
    counts_store(cache->counts, &climb->key, climb->sender, &counts);
    return database_end(cache->counts, error);
}

static bool serve(struct task *task, struct error *error)
{
    struct server *server = task->server;
    const Sheaf__Demand *demand = task->message;
    bool from_user = !(task->caller.roles & ROLE_SERVERD) || demand->depth == 0;
    struct climb climb = {task, .visit = {from_user, .request = {!from_user && demand->spread}},
                          .sender = from_user ? "" : task->caller.name};
    climb.policy = cache_policy(server->cache, &climb.parent, &task->arena);
    if (!identify(&climb, demand, error))
        return false;
    climb.visit.holds = holds_whole(server->store, &climb.key);
    bool onward;
    if (!go_up(&climb, &onward, error))
        return false;
    const Sheaf__Supply *above = onward ? ask_parent(&climb) : NULL;
    struct policy_answer answer = {above && above->copy, above ? above->offset : 0};
    if (!go_down(&climb, &answer, error))
        return false;

    Sheaf__Supply *supply = TASK_REPLY(task, sheaf__supply);
    supply->holder = climb.visit.holds ? server->name : above ? above->holder : supply->holder;
    supply->copy = answer.copy;
    supply->offset = answer.offset;
    return true;
}

bool demand_on_demand(struct request *request, struct error *error)
{
    return task_start(request, serve, error);
}
