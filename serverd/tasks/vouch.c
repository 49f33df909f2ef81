#include "serverd/tasks/vouch.h"

#include "proto/replica.pb-c.h"
#include "serverd/checker.h"
#include "serverd/tasks/task.h"
#include "serverd/upkeep/damage.h"
#include "serverd/upkeep/leftovers.h"

static bool hash(struct task *task, const struct digest *key, const struct rangeset *ranges,
                 struct error *error)
{
    struct inspection inspection = {task->server, &task->halt, .progress = &task->progress};
    task->progress.total_bytes = rangeset_bytes(ranges);
    bool ok = true;
    ARRAY_EACH(run, ranges->ranges)
        ok = ok && checker_check_range(&inspection, key, *run, error);
    ok = ok && damage_assess(task->server, key, error);
    checker_conclude(&inspection);
    return ok;
}

static bool vouch(struct task *task, struct error *error)
{
    struct store *store = task->server->store;
    const Sheaf__Vouch *order = task->message;
    struct digest key;
    AUTO_HELD before = {0};
    AUTO_HELD after = {0};
    AUTO_RANGESET ranges = {0};
    if (!digest_from_wire(order->version, &key, error) ||
        !versions_read(store, &key, &before, error) ||
        !leftovers_check_decided(task->server, &before, error) ||
        !ranges_from_wire(&ranges, order->ranges, before.record.bytes, error))
        return false;
    rangeset_intersect(&ranges, &before.holding.ranges);
    if (!hash(task, &key, &ranges, error) || !versions_read(store, &key, &after, error))
        return false;
    rangeset_intersect(&after.holding.ranges, &ranges);
    rangeset_intersect(&after.holding.damaged, &ranges);
    rangeset_intersect(&after.holding.cached, &ranges);
    task->reply = &holding_to_wire(&task->arena, &after.holding)->base;
    return true;
}

bool vouch_on_vouch(struct request *request, struct error *error)
{
    return task_start(request, vouch, error);
}
