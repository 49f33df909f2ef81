#include "clientd/replicas/move.h"

#include "clientd/replicas/errands.h"
#include "common/base/log.h"
#include "common/dataset/vacancy.h"
#include "proto/link.pb-c.h"
#include "proto/replica.pb-c.h"

struct move {
    struct invocation *invocation;
    struct sighting *sighting;
    struct rearrangement rearrangement;
    uint64_t *copied_bytes;
    const struct record *before;
    struct error refusal; /* the last */
};

/* Going back to the first placement brings back its cross storage too. */
static void place(struct move *move, const struct placement *placement)
{
    struct record *record = &move->sighting->record;
    record_revise(record, placement);
    if (placement_equal(placement, &move->before->placement)) {
        record->placement = move->before->placement; /* with each fragment's owner first */
        record->cross_losses = move->before->cross_losses;
        record->metasum = move->before->metasum;
    }
}

/* One holder is enough: the others learn of it from the index. */
static bool tell_holders(struct move *move, struct error *error)
{
    AUTO_ARENA arena = {0};
    AUTO_ERRANDS errands = {0};
    Sheaf__Revise revise = SHEAF__REVISE__INIT;
    revise.record = record_to_wire(&arena, &move->sighting->record);
    ARRAY_EACH(holder, move->sighting->holders) {
        if (holder->live)
            errands_add(&errands, &holder->endpoint, &revise.base);
    }
    if (errands.count == 0)
        return FAIL(error, STATUS_UNAVAILABLE, "no holder is live; see 'sheaf info'");
    return errands_run(&errands, move->invocation, "placing", &sheaf__done__descriptor, error) > 0;
}

static bool list_copies(struct move *move, const struct placement *placement,
                        struct errands *errands, struct arena *arena, struct error *error)
{
    const struct sighting *sighting = move->sighting;
    ARRAY_EACH(name, placement->servers) {
        const Sheaf__Server *server = servers_find(move->rearrangement.servers, *name);
        AUTO_RANGESET need = rearrangement_need(&move->rearrangement, placement, *name);
        /* A version without data is held by having its manifest. */
        bool needs_manifest = sighting->record.bytes == 0 && !sighting_holder(sighting, *name);
        if (!server || !server->live || (rangeset_is_empty(&need) && !needs_manifest))
            continue;
        if (!sighting_offers(sighting, &need))
            return FAIL(error, STATUS_UNAVAILABLE,
                        "some of the data has no live, sound copy; see 'sheaf info'");
        struct endpoint endpoint;
        if (!server_from_wire(&endpoint, server, error))
            return false;
        Sheaf__Copy *copy = MESSAGE_NEW(arena, sheaf__copy);
        copy->selector = record_selector(arena, &sighting->record);
        copy->ranges = ranges_to_wire(arena, &need);
        errands_add(errands, &endpoint, &copy->base);
    }
    return true;
}

static void note_outcome(struct move *move, const struct errand *errand)
{
    struct arena *arena = &move->sighting->arena;
    if (!errand->answer) {
        move->refusal = errand->error;
        words_append(arena, &move->rearrangement.barred, arena_text(arena, errand->server.name));
        return;
    }
    AUTO_RANGESET ranges = {0};
    ranges_from_wire(&ranges, ((const Sheaf__Copy *)errand->message)->ranges, UINT64_MAX,
                     &(struct error){0});
    struct holder *holder = sighting_add_holder(move->sighting, &errand->server);
    holder->live = true;
    /* Not what our order fetched: a holder that saw the new placement may have been quicker. */
    AUTO_RANGESET gained = rangeset_slice(&ranges, RANGE_ALL);
    AUTO_RANGESET had = holding_offer(&holder->holding);
    rangeset_remove_all(&gained, &had);
    *move->copied_bytes += rangeset_bytes(&gained);
    rangeset_add_all(&holder->holding.ranges, &ranges);
    rangeset_remove_all(&holder->holding.cached, &ranges);
    rangeset_remove_all(&holder->holding.damaged, &ranges);
}

/* Sets `done` unless some server has failed, and another plan is worth trying. */
static bool attempt(struct move *move, bool *done, struct error *error)
{
    AUTO_ARENA arena = {0};
    AUTO_ERRANDS errands = {0};
    struct placement placement;
    if (!rearrangement_plan(&move->rearrangement, &placement, &move->sighting->arena, error))
        return false;
    if (!list_copies(move, &placement, &errands, &arena, error))
        return false;
    if (move->refusal.status != STATUS_OK)
        log_warning("trying elsewhere: %s", move->refusal.text);
    place(move, &placement);
    if (!tell_holders(move, error))
        return false;
    *done = errands_run(&errands, move->invocation, "copying", &sheaf__copied__descriptor, error) ==
            errands.count;
    ARRAY_EACH(errand, errands)
        note_outcome(move, errand);
    return halt_check(move->invocation->halt, error);
}

bool move_run(struct invocation *invocation, const Sheaf__Servers *servers,
              struct sighting *sighting, struct rearrangement_wish wish, uint64_t *copied_bytes,
              struct error *error)
{
    const struct record before = sighting->record;
    struct move move = {
        invocation,
        sighting,
        {wish, sighting, before.placement, servers, invocation->config->self->site},
        copied_bytes,
        &before,
    };
    bool ok = true;
    for (bool done = false; ok && !done;)
        ok = attempt(&move, &done, error);
    if (!ok && error->status == STATUS_INTERRUPTED)
        return false;
    if (!ok && move.refusal.status != STATUS_OK) {
        struct error cause = *error;
        error_set(error, move.refusal.status, "%s: %s", cause.text, move.refusal.text);
        place(&move, &before.placement);
    }
    /* Telling them again has those with surplus look at once whether they may let go of it. */
    if (ok || move.refusal.status != STATUS_OK)
        tell_holders(&move, &(struct error){0});
    return ok || FAIL_WITHIN(error, "%s@%s", before.name, digest_short(&before.id).text);
}
