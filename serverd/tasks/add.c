#include "serverd/tasks/add.h"

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/dataset/scan.h"
#include "proto/replica.pb-c.h"
#include "serverd/copier.h"
#include "serverd/custody.h"
#include "serverd/exports.h"
#include "serverd/inquiry.h"
#include "serverd/tasks/task.h"

struct addition {
    struct task *task;
    const char *root;
    struct manifest *manifest;
    struct record record;
};

static bool scan(struct addition *addition, uint32_t block_size, struct error *error)
{
    struct task *task = addition->task;
    if (block_size < BLOCK_SIZE_LEAST || block_size > BLOCK_SIZE_MOST)
        return FAIL(error, STATUS_USAGE, "the block size is out of range");
    AUTO(tree_close) struct tree tree = tree_open(addition->root);
    if (!(addition->manifest = scan_entries(&tree, block_size, &task->halt, error)))
        return false;
    task->progress.total_bytes = addition->manifest->bytes;
    if (!scan_hashes(&tree, addition->manifest, &task->progress.done_bytes, &task->halt, error))
        return false;
    record_describe(&addition->record, addition->manifest);
    return true;
}

static bool become_first_holder(struct addition *addition, const Sheaf__NameState *state,
                                struct error *error)
{
    struct task *task = addition->task;
    struct record *record = &addition->record;
    const char *self = task->server->name;
    record->owner = *state->owner ? state->owner : task->caller.name;
    record->stamp = MAX(clock_wall_us(), state->newest_stamp + 1);
    record->copies = 1;
    record->placement = placement_new(&task->arena, 1);
    return placement_add(&record->placement, &task->arena, record->bytes, (struct words){&self, 1},
                         error);
}

/* The version keeps its own modes and times, which our files need not share. */
static bool become_replica(struct addition *addition, const struct record *newest,
                           struct error *error)
{
    struct task *task = addition->task;
    if (!digest_equal(&addition->record.manifest_hash, &newest->manifest_hash)) {
        AUTO_SIGHTING sighting = {0};
        manifest_free(addition->manifest);
        addition->manifest = NULL;
        if (!inquiry_sighting(task->server, record_selector(&task->arena, newest), &sighting,
                              error) ||
            !(addition->manifest =
                  copier_fetch_manifest(task->server, &sighting, &task->halt, error)))
            return false;
    }
    struct placement placement;
    addition->record = *newest;
    if (!placement_with(&placement, &task->arena, &newest->placement, task->server->name, error))
        return false;
    record_revise(&addition->record, &placement);
    return true;
}

/* The name is looked at afresh, since hashing may have taken hours. */
static bool publish(struct addition *addition, struct error *error)
{
    struct task *task = addition->task;
    struct server *server = task->server;
    struct record *record = &addition->record;
    const Sheaf__NameState *state =
        inquiry_right(server, record->name, &task->caller, &task->arena, error);
    struct record newest = {0};
    if (!state || (state->newest && !record_from_wire(&newest, &task->arena, state->newest, error)))
        return false;
    bool is_known = state->newest && digest_equal(&newest.id, &record->id);
    if (!(is_known ? become_replica(addition, &newest, error)
                   : become_first_holder(addition, state, error)) ||
        !custody_hold_in_place(server->store, record, addition->manifest, addition->root, error))
        return false;
    log_info("%s added %s as %s@%s", task->caller.name, addition->root, record->name,
             digest_short(&record->id).text);
    struct digest key = record_key(record);
    task->reply = &record_to_wire(&task->arena, record)->base;
    return registrar_announce(server->registrar, &key, error);
}

static bool add(struct task *task, struct error *error)
{
    struct server *server = task->server;
    const Sheaf__Add *order = task->message;
    const Sheaf__NameState *state =
        inquiry_right(server, order->name, &task->caller, &task->arena, error);
    if (!state || !store_check_open(server->store, error))
        return false;
    AUTO_FREE char *root = exports_resolve(
        server->exports, arena_copy(&task->arena, order->path.data, order->path.len), error);
    uint32_t usual_size = state->newest ? state->newest->block_size : MIB;
    struct addition addition = {task, root, .record.name = order->name};
    bool ok = root && scan(&addition, order->block_size ? order->block_size : usual_size, error) &&
              publish(&addition, error);
    manifest_free(addition.manifest);
    return ok;
}

bool add_on_add(struct request *request, struct error *error)
{
    return task_start(request, add, error);
}
