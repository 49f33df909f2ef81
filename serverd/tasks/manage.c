#include "serverd/tasks/manage.h"

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/base/units.h"
#include "common/dataset/name.h"
#include "proto/replica.pb-c.h"
#include "serverd/checker.h"
#include "serverd/copier.h"
#include "serverd/custody.h"
#include "serverd/inquiry.h"
#include "serverd/tasks/task.h"
#include "serverd/tombstones.h"
#include "serverd/upkeep/damage.h"

#define PAGE_LIMIT_BYTES (4 * MIB)
enum { PAGE_LIMIT = 512 };

/* The record comes from the index, so another server can ask for a copy but vouch for nothing. */
static bool copy(struct task *task, struct error *error)
{
    const Sheaf__Copy *order = task->message;
    AUTO_SIGHTING sighting = {0};
    AUTO_RANGESET ranges = {0};
    const struct record *record = &sighting.record;
    if (!inquiry_sighting(task->server, order->selector, &sighting, error) ||
        (!(task->caller.roles & ROLE_SERVERD) &&
         !name_check_right(record->name, record->owner, &task->caller, error)) ||
        !ranges_from_wire(&ranges, order->ranges, record->bytes, error))
        return false;
    if (!sighting_offers(&sighting, &ranges))
        return FAIL(error, STATUS_UNAVAILABLE, "some of %s has no live source", record->name);
    struct copy job = {task->server, record, &ranges, COPY_TO_KEEP, &task->halt, &task->progress};
    if (!copier_run(&job, error))
        return false;
    if (job.fetched_bytes > 0)
        log_info("copied %s of %s@%s, as %s asked", units_size(job.fetched_bytes).text,
                 record->name, digest_short(&record->id).text, task->caller.name);
    Sheaf__Copied *copied = TASK_REPLY(task, sheaf__copied);
    copied->fetched_bytes = job.fetched_bytes;
    return true;
}

static bool revise(struct task *task, struct error *error)
{
    struct server *server = task->server;
    const Sheaf__Revise *order = task->message;
    struct record record;
    AUTO_HELD held = {0};
    if (!record_from_wire(&record, &task->arena, order->record, error))
        return false;
    struct digest key = record_key(&record);
    if (!versions_read(server->store, &key, &held, error) ||
        !name_check_right(record.name, held.record.owner, &task->caller, error) ||
        !record_check_stamp(record.revision, held.record.revision, error) ||
        !custody_revise(server->store, &record, error) ||
        !registrar_announce(server->registrar, &key, error))
        return false;
    server->survey_wanted = true;
    return true;
}

static bool remove_versions(struct task *task, struct error *error)
{
    struct server *server = task->server;
    const Sheaf__Tombstone *tombstone = ((const Sheaf__Remove *)task->message)->tombstone;
    if (!tombstone)
        return FAIL(error, STATUS_OTHER, "malformed Remove: it has no tombstone");
    if (!name_check_right(tombstone->name, tombstone->owner, &task->caller, error))
        return false;
    const Sheaf__NameState *state = inquiry_name(server, tombstone->name, &task->arena, error);
    if (!state)
        return false;
    /* A later stamp would end versions that nobody has published yet. */
    if (tombstone->stamp > state->newest_stamp)
        return FAIL(error, STATUS_NOT_FOUND, "%s has no version as new as that", tombstone->name);
    log_info("%s removes %s%s", task->caller.name, tombstone->id.len ? "a version of " : "",
             tombstone->name);
    return tombstones_add(server->store, tombstone, error) &&
           registrar_announce(server->registrar, NULL, error);
}

static bool inherit(struct task *task, struct error *error)
{
    struct server *server = task->server;
    const Sheaf__Inherit *order = task->message;
    bool ok = store_check_open(server->store, error);
    for (size_t i = 0; ok && i < order->n_tombstones; i++)
        ok = tombstones_add(server->store, order->tombstones[i], error);
    registrar_notify(server->registrar, NULL);
    return ok;
}

static bool retire(struct task *task, struct error *error)
{
    const Sheaf__Retire *order = task->message;
    struct server *server = task->server;
    if (server->store->retired == order->undo)
        log_info("%s has %s", task->caller.name,
                 order->undo ? "put this server back in service" : "retired this server");
    if (!store_set_retired(server->store, !order->undo, error))
        return false;
    server->survey_wanted = true;
    return true;
}

/* Describes as many of the versions as fit in a message, and says in `*used` how many that is. */
static bool describe(struct store *store, const struct key_list *keys, size_t *used,
                     Sheaf__Holdings *page, struct arena *arena, struct error *error)
{
    MESSAGE_RESERVE(arena, page, held, PAGE_LIMIT);
    for (*used = 0;
         *used < MIN(keys->count, PAGE_LIMIT) && arena->allocated_bytes < PAGE_LIMIT_BYTES;
         ++*used) {
        Sheaf__Announcement *item = versions_describe(store, &keys->items[*used], arena, error);
        if (item)
            MESSAGE_ADD(page, held, item);
        else if (error->status != STATUS_NOT_FOUND)
            return false;
    }
    return true;
}

static bool check(struct task *task, struct error *error)
{
    struct server *server = task->server;
    struct inspection inspection = {server, &task->halt, .progress = &task->progress};
    AUTO_KEYS keys = {0};
    Sheaf__Holdings page = SHEAF__HOLDINGS__INIT;
    bool ok = checker_check_all(&inspection, error) && damage_assess_all(server, error) &&
              versions_list(server->store, VERSIONS_DAMAGED, &keys, error) &&
              describe(server->store, &keys, &(size_t){0}, &page, &task->arena, error);
    checker_conclude(&inspection);
    Sheaf__Checked *checked = TASK_REPLY(task, sheaf__checked);
    checked->bytes = task->progress.done_bytes;
    checked->damaged_bytes = inspection.damaged_bytes;
    checked->damaged = page.held;
    checked->n_damaged = page.n_held;
    return ok;
}

bool manage_on_list_holdings(struct request *request, struct error *error)
{
    struct store *store = ((struct server *)request->context)->store;
    const Sheaf__ListHoldings *list = request->message;
    Sheaf__Holdings *page = REQUEST_REPLY(request, sheaf__holdings);
    struct digest after = {0};
    AUTO_KEYS keys = {0};
    size_t used;
    if ((list->after.len > 0 && !digest_from_wire(list->after, &after, error)) ||
        !versions_list_after(store, &after, PAGE_LIMIT + 1, &keys, error) ||
        !describe(store, &keys, &used, page, &request->arena, error))
        return false;
    if (used > 0 && used < keys.count)
        page->last = digest_to_wire(&request->arena, &keys.items[used - 1]);
    return true;
}

bool manage_on_list_tombstones(struct request *request, struct error *error)
{
    struct store *store = ((struct server *)request->context)->store;
    const Sheaf__ListTombstones *list = request->message;
    request->reply = (const ProtobufCMessage *)tombstones_list(store, list->after, PAGE_LIMIT,
                                                               &request->arena, error);
    return request->reply != NULL;
}

bool manage_on_copy(struct request *request, struct error *error)
{
    return task_start(request, copy, error);
}

bool manage_on_revise(struct request *request, struct error *error)
{
    return task_start(request, revise, error);
}

bool manage_on_remove(struct request *request, struct error *error)
{
    return task_start(request, remove_versions, error);
}

bool manage_on_inherit(struct request *request, struct error *error)
{
    return task_start(request, inherit, error);
}

bool manage_on_retire(struct request *request, struct error *error)
{
    return task_start(request, retire, error);
}

bool manage_on_check(struct request *request, struct error *error)
{
    return task_start(request, check, error);
}
