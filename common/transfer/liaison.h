/*
 * A download's dealings with co-allocators. It opens the transfer with the first that answers, and
 * if that one fails, opens the same version with the next.
 */
#pragma once

#include "common/dataset/holding.h"
#include "common/dataset/record.h"
#include "common/net/link.h"
#include "common/transfer/outbox.h"

struct liaison;

struct liaison_listener {
    /* `opened`: this co-allocator is new, and knows nothing of what is wanted. */
    void (*on_plan)(void *context, const struct record *record, struct holder_list *holders,
                    bool opened);
    void (*on_outage)(void *context, const struct error *cause); /* it goes on trying */
    void (*on_warning)(void *context, const char *text);
    void (*on_failure)(void *context, const struct error *error);
    void *context;
};

/* `open` is borrowed for the liaison's life. */
struct liaison *liaison_new(const struct network *network, const struct endpoint_list *coallocators,
                            const Sheaf__OpenTransfer *open,
                            const struct liaison_listener *listener);

/* Ends the transfer. The record that was handed out stays valid until liaison_free. */
void liaison_hang_up(struct liaison *liaison);
void liaison_free(struct liaison *liaison);

/* Gives up an open transfer's co-allocator, as if it had failed. It may be the next one too. */
void liaison_start_over(struct liaison *liaison);

/* NULL while a transfer is open; otherwise why none is. */
const struct error *liaison_outage(const struct liaison *liaison);

/* The holders that the last plan kept back. The caller clears the list. */
struct holder_list liaison_take_reserves(struct liaison *liaison);

/* Whether the co-allocator may yet name other holders. */
bool liaison_may_widen(const struct liaison *liaison);

/* These two need an open transfer. In the news, `source` is the server's slot. */
void liaison_want(struct liaison *liaison, const struct manifest *manifest,
                  const struct rangeset *missing);
void liaison_report(struct liaison *liaison, const struct news *news, size_t count);
