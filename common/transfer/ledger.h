/*
 * A download's account of its servers, kept by the loop's thread: what each offers, what it has
 * sent, and whether the data that is missing can still come from anywhere.
 */
#pragma once

#include "common/dataset/holding.h"
#include "common/transfer/source.h"

enum { NO_SLOT = UINT32_MAX };

struct supplier {
    struct holder holder;
    struct source *source;
    uint32_t slot; /* with the present co-allocator */
    bool lost;
    uint64_t bytes; /* received from it, wanted or not */
    uint64_t bad_blocks;
    struct rangeset bad;
    uint64_t last_arrival_us; /* 0 if nothing has come */
};

struct ledger {
    struct supplier *items;
    size_t count;
    size_t capacity;
};

/* Once the intake has stopped. */
void ledger_clear(struct ledger *ledger);

/* Takes a plan's holders, in slot order, and starts a source for each that is new. */
void ledger_set_holders(struct ledger *ledger, struct holder_list *holders, struct intake *intake);

/* The same for holders that have no slot, and are needed now that there is no co-allocator. */
void ledger_add_reserves(struct ledger *ledger, struct holder_list *reserves,
                         struct intake *intake);

void ledger_note(struct ledger *ledger, const struct news *news, uint64_t now_us);

uint64_t ledger_fetched_bytes(const struct ledger *ledger);

/* The part of `wanted` that a server holds and has not been found to have wrong. Caller clears. */
struct rangeset ledger_usable(const struct supplier *supplier, const struct rangeset *wanted);

/* Whether some server that is not lost could be sending a part of `missing`. */
bool ledger_can_supply(const struct ledger *ledger, const struct rangeset *missing);

/*
 * Says why `missing` has not come; NULL means the manifest. Returns true if waiting cannot help,
 * because every server that has it is corrupt or will not deal with us.
 */
bool ledger_explain(const struct ledger *ledger, const struct rangeset *missing,
                    struct error *error);
