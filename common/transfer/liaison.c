#include "common/transfer/liaison.h"

#include "common/net/uplink.h"

/* The co-allocator keeps each piece in memory, so a huge download has larger ones. */
#define USUAL_PIECE_LIMIT ((uint64_t)1 << 20)
enum { ITEMS_PER_MESSAGE = 32768 };

struct liaison {
    struct liaison_listener listener;
    struct uplink *uplink;
    size_t coallocator_count;
    Sheaf__OpenTransfer open;
    struct arena arena;
    struct record record;
    bool is_open;
    bool may_widen;
    struct holder_list reserves;
    size_t refusals; /* in a row */
    struct error outage;
};

static bool take_plan(struct liaison *liaison, const Sheaf__Plan *plan, bool opened,
                      struct error *error)
{
    if (!liaison->record.name) {
        struct record record;
        if (!record_from_wire(&record, &liaison->arena, plan->record, error))
            return false;
        if (!text_equal(record.name, liaison->open.selector->name) ||
            !text_starts_with(digest_hex(&record.id).text, liaison->open.selector->id_prefix))
            return FAIL(error, STATUS_OTHER, "it answered with another dataset");
        liaison->record = record;
        liaison->open.selector = record_selector(&liaison->arena, &record);
    }
    AUTO_HOLDERS holders = {0};
    if (!holder_list_from_wire(&holders, plan->holders, plan->n_holders, liaison->record.bytes,
                               error) ||
        !holder_list_from_wire(&liaison->reserves, plan->reserves, plan->n_reserves,
                               liaison->record.bytes, error))
        return false;
    if (*plan->warning)
        liaison->listener.on_warning(liaison->listener.context, plan->warning);
    liaison->is_open = true;
    liaison->may_widen = plan->may_widen;
    liaison->refusals = 0;
    liaison->listener.on_plan(liaison->listener.context, &liaison->record, &holders, opened);
    return true;
}

static void on_opened(void *context, const void *answer, const struct error *failure)
{
    struct liaison *liaison = context;
    struct link *link = liaison->uplink ? uplink_link(liaison->uplink) : NULL;
    struct error error;
    if (!link || (answer && take_plan(liaison, answer, true, &error)))
        return;
    if (answer || failure->status == STATUS_UNAVAILABLE)
        link_fail(link, answer ? &error : failure);
    else
        liaison->listener.on_failure(liaison->listener.context, failure);
}

static void on_ready(void *context, struct link *link)
{
    struct liaison *liaison = context;
    link_call(link, &liaison->open.base, &sheaf__plan__descriptor, on_opened, liaison);
}

static void on_closed(void *context, struct link *link, const struct error *error)
{
    struct liaison *liaison = context;
    liaison->is_open = false;
    liaison->outage = *error;
    liaison->refusals = error->status == STATUS_UNAVAILABLE ? 0 : liaison->refusals + 1;
    if (liaison->refusals >= liaison->coallocator_count)
        liaison->listener.on_failure(liaison->listener.context, error);
    else
        liaison->listener.on_outage(liaison->listener.context, error);
}

static bool on_new_plan(struct request *request, struct error *error)
{
    struct liaison *liaison = request->context;
    return !liaison->is_open || take_plan(liaison, request->message, false, error);
}

struct liaison *liaison_new(const struct network *network, const struct endpoint_list *coallocators,
                            const Sheaf__OpenTransfer *open,
                            const struct liaison_listener *listener)
{
    static const struct route routes[] = {{&sheaf__plan__descriptor, ROLE_COALLOCD, on_new_plan},
                                          {0}};
    static const struct link_handlers handlers = {routes, on_ready, on_closed};
    struct liaison *liaison = NEW(struct liaison);
    *liaison = (struct liaison){*listener, .coallocator_count = coallocators->count, .open = *open};
    liaison->uplink = uplink_new(network, coallocators, &handlers, liaison);
    liaison->outage = *uplink_error(liaison->uplink);
    return liaison;
}

void liaison_hang_up(struct liaison *liaison)
{
    struct uplink *uplink = liaison->uplink;
    liaison->uplink = NULL;
    liaison->is_open = false;
    uplink_free(uplink);
}

void liaison_free(struct liaison *liaison)
{
    if (!liaison)
        return;
    liaison_hang_up(liaison);
    holder_list_clear(&liaison->reserves);
    arena_clear(&liaison->arena);
    free(liaison);
}

void liaison_start_over(struct liaison *liaison)
{
    link_fail(uplink_link(liaison->uplink),
              &(struct error){STATUS_UNAVAILABLE, "no server sent what it ordered"});
}

const struct error *liaison_outage(const struct liaison *liaison)
{
    return liaison->is_open ? NULL : &liaison->outage;
}

struct holder_list liaison_take_reserves(struct liaison *liaison)
{
    struct holder_list reserves = liaison->reserves;
    liaison->reserves = (struct holder_list){0};
    return reserves;
}

bool liaison_may_widen(const struct liaison *liaison)
{
    return liaison->may_widen;
}

void liaison_want(struct liaison *liaison, const struct manifest *manifest,
                  const struct rangeset *missing)
{
    uint64_t piece_bytes = MAX(rangeset_bytes(missing) / USUAL_PIECE_LIMIT, manifest->block_size);
    struct pieces pieces = manifest_cut(manifest, missing, piece_bytes);
    AUTO_FREE uint64_t *steps = NEW_ARRAY(uint64_t, 2 * MIN(pieces.count, ITEMS_PER_MESSAGE));
    uint64_t position = 0;
    Sheaf__Want want = SHEAF__WANT__INIT;
    want.steps = steps;
    for (size_t sent = 0; !want.last;) {
        size_t count = MIN(pieces.count - sent, ITEMS_PER_MESSAGE);
        for (size_t i = 0; i < count; i++)
            steps_encode(steps + 2 * i, pieces.items[sent++], &position);
        want.n_steps = 2 * count;
        want.last = sent == pieces.count;
        link_send(uplink_link(liaison->uplink), &want.base);
    }
    free(pieces.items);
}

void liaison_report(struct liaison *liaison, const struct news *news, size_t count)
{
    for (const struct news *end = news + count; news < end;) {
        AUTO_ARENA arena = {0};
        Sheaf__Report report = SHEAF__REPORT__INIT;
        MESSAGE_RESERVE(&arena, &report, events, MIN(count, ITEMS_PER_MESSAGE));
        for (; news < end && report.n_events < ITEMS_PER_MESSAGE; news++) {
            Sheaf__Event *event = MESSAGE_NEW(&arena, sheaf__event);
            event->kind = news->kind;
            event->slot = news->source;
            event->begin = news->range.begin;
            event->end = news->range.end;
            event->round_trip_us = news->round_trip_us;
            MESSAGE_ADD(&report, events, event);
        }
        link_send(uplink_link(liaison->uplink), &report.base);
    }
}
