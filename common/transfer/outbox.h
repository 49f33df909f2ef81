/* What the receiving threads have to tell the co-allocator, in the order in which it happened. */
#pragma once

#include "common/base/loop.h"
#include "common/base/range.h"
#include "proto/transfer.pb-c.h"

struct news {
    Sheaf__Event__Kind kind;
    uint32_t source;
    struct range range;
    uint32_t round_trip_us;
};

struct news_list {
    struct news *items;
    size_t count;
    size_t capacity;
};

struct outbox;

/* `on_news` is called on the loop whenever the outbox has stopped being empty. */
struct outbox *outbox_new(struct loop *loop, loop_fn *on_news, void *context);
void outbox_free(struct outbox *outbox);

/* From any thread. */
void outbox_add(struct outbox *outbox, struct news news);

/* Empties it. The caller frees `items`. */
struct news_list outbox_take(struct outbox *outbox);
