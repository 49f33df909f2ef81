/*
 * Turns ranges of bytes from any servers into verified blocks for a sink. Any thread may use it.
 *
 * A whole block is verified where it lies. Parts are gathered in memory, the first copy of each
 * byte counting. If a block gathered from several senders fails, nobody can be blamed: it is
 * disputed, and until it is settled each sender's parts are gathered apart. A sender that
 * begins too many blocks has its oldest dropped and disputed too, so memory is bounded.
 */
#pragma once

#include "common/transfer/sink.h"

enum verdict {
    VERDICT_BAD, /* the sender alone supplied the block, and it is wrong */
    VERDICT_DISPUTED,
    VERDICT_SETTLED,
};

/* Called after the assembler has let go of what it had of the block. */
typedef void assembler_verdict_fn(void *context, enum verdict verdict, uint32_t sender,
                                  struct range block);

struct assembler;

struct assembler *assembler_new(const struct manifest *manifest, const struct rangeset *wanted,
                                const struct sink *sink, assembler_verdict_fn *on_verdict,
                                void *context);
void assembler_free(struct assembler *assembler);

/* The range must lie within the data. Fails only if the sink does. */
bool assembler_take(struct assembler *assembler, uint32_t sender, struct range range,
                    const uint8_t *data, struct error *error);

/* Lets disputed blocks `within` a range be gathered from several senders again. */
void assembler_drop_disputes(struct assembler *assembler, struct range within);

/* The wanted blocks that have not yet arrived intact. The caller clears the set. */
struct rangeset assembler_missing(struct assembler *assembler);

struct assembly_totals {
    uint64_t wanted_bytes;
    uint64_t written_bytes;
    uint64_t duplicate_bytes; /* arrived when they were not needed, or no longer */
};

struct assembly_totals assembler_totals(struct assembler *assembler);
