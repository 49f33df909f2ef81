#include "common/transfer/ledger.h"

#include "common/base/units.h"

void ledger_clear(struct ledger *ledger)
{
    ARRAY_EACH(supplier, *ledger) {
        source_free(supplier->source);
        holding_clear(&supplier->holder.holding);
        rangeset_clear(&supplier->bad);
    }
    free(ledger->items);
}

static struct supplier *find_or_add(struct ledger *ledger, const struct endpoint *endpoint,
                                    struct intake *intake)
{
    ARRAY_EACH(supplier, *ledger) {
        if (endpoint_equal(&supplier->holder.endpoint, endpoint))
            return supplier;
    }
    struct source *source = source_new(intake, (uint32_t)ledger->count, endpoint);
    ARRAY_PUSH(*ledger, (struct supplier){{*endpoint}, source});
    return &ledger->items[ledger->count - 1];
}

static void take_holder(struct ledger *ledger, struct holder *holder, uint32_t slot,
                        struct intake *intake)
{
    struct supplier *supplier = find_or_add(ledger, &holder->endpoint, intake);
    holding_clear(&supplier->holder.holding);
    supplier->slot = slot;
    supplier->holder = *holder;
    holder->holding = (struct holding){0};
}

void ledger_set_holders(struct ledger *ledger, struct holder_list *holders, struct intake *intake)
{
    ARRAY_EACH(supplier, *ledger) {
        supplier->slot = NO_SLOT;
        holding_clear(&supplier->holder.holding);
    }
    ARRAY_EACH(holder, *holders)
        take_holder(ledger, holder, (uint32_t)(holder - holders->items), intake);
}

void ledger_add_reserves(struct ledger *ledger, struct holder_list *reserves, struct intake *intake)
{
    ARRAY_EACH(holder, *reserves)
        take_holder(ledger, holder, NO_SLOT, intake);
}

void ledger_note(struct ledger *ledger, const struct news *news, uint64_t now_us)
{
    struct supplier *supplier = &ledger->items[news->source];
    if (news->kind == SHEAF__EVENT__KIND__ARRIVED) {
        supplier->bytes += range_size(news->range);
        supplier->last_arrival_us = now_us;
    } else if (news->kind == SHEAF__EVENT__KIND__BAD) {
        supplier->bad_blocks += rangeset_add(&supplier->bad, news->range) > 0;
    } else if (news->kind == SHEAF__EVENT__KIND__LOST || news->kind == SHEAF__EVENT__KIND__JOINED) {
        supplier->lost = news->kind == SHEAF__EVENT__KIND__LOST;
    }
}

uint64_t ledger_fetched_bytes(const struct ledger *ledger)
{
    uint64_t bytes = 0;
    ARRAY_EACH(supplier, *ledger)
        bytes += supplier->bytes;
    return bytes;
}

struct rangeset ledger_usable(const struct supplier *supplier, const struct rangeset *wanted)
{
    struct rangeset usable = holding_offer(&supplier->holder.holding);
    rangeset_intersect(&usable, wanted);
    rangeset_remove_all(&usable, &supplier->bad);
    return usable;
}

static bool is_useful(const struct supplier *supplier, const struct rangeset *missing)
{
    AUTO_RANGESET usable = ledger_usable(supplier, missing);
    return !rangeset_is_empty(&usable);
}

bool ledger_can_supply(const struct ledger *ledger, const struct rangeset *missing)
{
    ARRAY_EACH(supplier, *ledger) {
        if (!supplier->lost && is_useful(supplier, missing))
            return true;
    }
    return false;
}

struct findings {
    bool hope;
    struct error refusal; /* a fault that will not pass */
    struct error outage;
    struct rangeset spoiled;
    struct words spoilers;
    struct arena arena;
};

static void examine(const struct supplier *supplier, const struct rangeset *missing,
                    struct findings *findings)
{
    if (missing) {
        AUTO_RANGESET spoiled = rangeset_slice(&supplier->bad, RANGE_ALL);
        rangeset_add_all(&spoiled, &supplier->holder.holding.damaged);
        rangeset_intersect(&spoiled, missing);
        rangeset_add_all(&findings->spoiled, &spoiled);
        if (!rangeset_is_empty(&spoiled))
            words_append(&findings->arena, &findings->spoilers, supplier->holder.endpoint.name);
        if (!is_useful(supplier, missing))
            return;
    }
    struct error cause;
    bool lost = source_is_lost(supplier->source, &cause);
    bool lasting = lost && (cause.status == STATUS_DENIED || cause.status == STATUS_CORRUPT);
    findings->hope |= !lasting;
    if (lost)
        *(lasting ? &findings->refusal : &findings->outage) = cause;
}

bool ledger_explain(const struct ledger *ledger, const struct rangeset *missing,
                    struct error *error)
{
    struct findings findings = {0};
    ARRAY_EACH(supplier, *ledger)
        examine(supplier, missing, &findings);

    struct units_text size = units_size(missing ? rangeset_bytes(missing) : 0);
    const char *what =
        missing ? arena_format(&findings.arena, "%s of the data", size.text) : "the manifest";
    bool all_spoiled = missing && rangeset_equal(missing, &findings.spoiled);
    bool hopeless = !findings.hope && (findings.refusal.status || all_spoiled);
    if (findings.refusal.status && !findings.outage.status)
        *error = findings.refusal;
    else if (hopeless)
        error_set(error, STATUS_CORRUPT, "the only copies of %s are corrupt, on %s", what,
                  words_join(&findings.arena, findings.spoilers, ", "));
    else if (missing && !findings.outage.status && ledger_can_supply(ledger, missing))
        error_set(error, STATUS_UNAVAILABLE, "%s has not come, though its servers are connected",
                  what);
    else
        error_set(error, STATUS_UNAVAILABLE, "%s has no live source%s%s", what,
                  findings.outage.status ? ": " : "", findings.outage.text);
    rangeset_clear(&findings.spoiled);
    arena_clear(&findings.arena);
    return hopeless;
}
