#include "common/transfer/headway.h"

/* What a server may honestly send before a block is complete: parts, and revoked work. */
#define CREDIT_BYTES (16 * MIB)
enum { CREDIT_BLOCKS = 4 };

static uint64_t settled_bytes(const struct intake *intake, const struct ledger *ledger)
{
    struct assembler *assembler = intake->assembler;
    uint64_t bytes = intake->manifest_bytes;
    if (assembler)
        bytes += assembler_totals(assembler).written_bytes;
    ARRAY_EACH(supplier, *ledger)
        bytes += rangeset_bytes(&supplier->bad);
    return bytes;
}

bool headway_update(struct headway *headway, const struct intake *intake,
                    const struct ledger *ledger)
{
    struct headway before = *headway;
    headway->settled_bytes = settled_bytes(intake, ledger);
    headway->fetched_bytes = ledger_fetched_bytes(ledger);
    if (headway->settled_bytes != before.settled_bytes) {
        headway->credit_bytes =
            ledger->count * (CREDIT_BYTES + CREDIT_BLOCKS * (uint64_t)intake->record->block_size);
        return true;
    }
    headway->credit_bytes -=
        MIN(headway->credit_bytes, headway->fetched_bytes - before.fetched_bytes);
    return headway->credit_bytes < before.credit_bytes;
}
