/*
 * The queues of work, one for each transfer. A co-allocator fills a queue and the client's streams
 * empty it, and either may come first. A queue is found by the transfer's number together with the
 * client's key, so no other certificate can draw from it. Any thread may use these.
 */
#pragma once

#include "common/dataset/manifest.h"
#include "common/net/route.h"

struct dispatch;
struct queue;

struct dispatch *dispatch_new(void);
void dispatch_free(struct dispatch *dispatch);
size_t dispatch_count(struct dispatch *dispatch);

/* Handles Orders. */
bool dispatch_on_orders(struct request *request, struct error *error);

/* Handles Pull, by which a client that has no co-allocator fills its own queue. */
bool dispatch_on_pull(struct request *request, struct error *error);

/* A link has closed, so the orders or pulls that came over it are void. */
void dispatch_forget(struct dispatch *dispatch, const struct link *link);

/* A stream's place at a queue. It is told of new work through `bell_fd`, an eventfd. */
struct queue *dispatch_join(struct dispatch *dispatch, uint64_t transfer,
                            const struct digest *client, int bell_fd);
void dispatch_leave(struct dispatch *dispatch, struct queue *queue, int bell_fd);

/* A stream's next work. All zeroes is what it has before its first. */
struct turn {
    struct range range; /* empty if there is nothing to send now */
    bool held_back;     /* there is background work, but users come first; ask again soon */
    bool for_user;
    uint64_t left_bytes; /* in the queue, after `range` */
};

/* Ends the last turn, and takes up to `most_bytes` from the front, to a block's end if it can. */
void dispatch_take(struct dispatch *dispatch, struct queue *queue, const struct manifest *manifest,
                   uint64_t most_bytes, struct turn *turn);
void dispatch_end_turn(struct dispatch *dispatch, struct turn *turn);

/* A user is being sent data by other means, so background work waits a moment for that too. */
void dispatch_note_user(struct dispatch *dispatch);
