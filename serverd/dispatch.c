#include "serverd/dispatch.h"

#include "common/base/clock.h"
#include "common/dataset/holding.h"
#include "proto/transfer.pb-c.h"
#include "serverd/precedence.h"
#include "serverd/server.h"

#include <sys/eventfd.h>
#include <uthash.h>

enum { QUEUE_LIMIT = 16384, QUEUED_RANGE_LIMIT = 1 << 22, PULLED_RANGE_LIMIT = 4096 };

struct queue_key {
    uint64_t transfer;
    struct digest client;
};

struct queue {
    struct queue_key key;
    const struct link *steering; /* NULL while no co-allocator has it */
    bool pulled;                 /* that link is the client's own */
    bool background;
    ARRAY(int) bells;
    struct range_list ranges;
    UT_hash_handle hh;
};

struct dispatch {
    pthread_mutex_t mutex;
    struct queue *queues;
    struct precedence precedence;
};

struct dispatch *dispatch_new(void)
{
    struct dispatch *dispatch = NEW(struct dispatch);
    pthread_mutex_init(&dispatch->mutex, NULL);
    return dispatch;
}

void dispatch_free(struct dispatch *dispatch)
{
    free(dispatch);
}

size_t dispatch_count(struct dispatch *dispatch)
{
    LOCK_SCOPE(&dispatch->mutex);
    return HASH_COUNT(dispatch->queues);
}

static struct queue *find(const struct dispatch *dispatch, const struct queue_key *key)
{
    struct queue *queue;
    /* NOLINTNEXTLINE(*UndefinedBinaryOperatorResult): the key has no padding */
    HASH_FIND(hh, dispatch->queues, key, sizeof *key, queue);
    return queue;
}

static struct queue *find_or_add(struct dispatch *dispatch, const struct queue_key *key)
{
    struct queue *queue = find(dispatch, key);
    if (!queue) {
        queue = NEW(struct queue);
        queue->key = *key;
        HASH_ADD(hh, dispatch->queues, key, sizeof *key, queue);
    }
    return queue;
}

static void drop_if_unused(struct dispatch *dispatch, struct queue *queue)
{
    if (queue->steering || queue->bells.count > 0)
        return;
    HASH_DEL(dispatch->queues, queue); /* NOLINT(*NullDereference): it is in the table */
    free(queue->bells.items);
    free(queue);
}

static void steer(struct queue *queue, const struct link *link)
{
    if (queue->steering != link)
        range_list_clear(&queue->ranges);
    queue->steering = link;
}

static void ring_bells(const struct queue *queue)
{
    ARRAY_EACH(bell_fd, queue->bells)
        eventfd_write(*bell_fd, 1);
}

static bool check_room(const struct dispatch *dispatch, const struct queue *queue,
                       size_t order_count, struct error *error)
{
    return (HASH_COUNT(dispatch->queues) <= QUEUE_LIMIT &&
            queue->ranges.count + order_count <= QUEUED_RANGE_LIMIT) ||
           FAIL(error, STATUS_OTHER, "over the limit of %d transfers, or %d ranges in one",
                QUEUE_LIMIT, QUEUED_RANGE_LIMIT);
}

bool dispatch_on_orders(struct request *request, struct error *error)
{
    struct dispatch *dispatch = ((struct server *)request->context)->dispatch;
    const Sheaf__Orders *orders = request->message;
    struct queue_key key = {orders->transfer};
    if (!digest_from_wire(orders->client, &key.client, error))
        return false;
    LOCK_SCOPE(&dispatch->mutex);
    struct queue *queue = find_or_add(dispatch, &key);
    if (orders->last) {
        /* The client may have moved to another co-allocator, whose orders stand. */
        if (queue->steering == request->link)
            steer(queue, NULL);
        drop_if_unused(dispatch, queue);
        return true;
    }
    if (!check_room(dispatch, queue, orders->n_orders, error)) {
        drop_if_unused(dispatch, queue);
        return false;
    }

    steer(queue, request->link);
    queue->pulled = false;
    queue->background = orders->background;
    bool was_empty = queue->ranges.count == 0;
    for (size_t i = 0; i < orders->n_orders; i++) {
        struct range range = RANGE(orders->orders[i]->begin, orders->orders[i]->end);
        if (orders->orders[i]->revoke)
            range_list_remove(&queue->ranges, range);
        else
            range_list_append(&queue->ranges, range);
    }
    if (was_empty)
        ring_bells(queue);
    return true;
}

/* A client's queue lasts no longer than its streams, so the limits on those bound this too. */
bool dispatch_on_pull(struct request *request, struct error *error)
{
    struct dispatch *dispatch = ((struct server *)request->context)->dispatch;
    const Sheaf__Pull *pull = request->message;
    struct queue_key key = {pull->transfer, request->caller.fingerprint};
    LOCK_SCOPE(&dispatch->mutex);
    struct queue *queue = find(dispatch, &key);
    if (!queue || queue->bells.count == 0)
        return FAIL(error, STATUS_UNAVAILABLE, "you have no stream for that transfer");
    steer(queue, request->link);
    queue->pulled = true;
    queue->background = pull->background;
    if (pull->ranges && queue->ranges.count + pull->ranges->n_steps / 2 > PULLED_RANGE_LIMIT)
        return FAIL(error, STATUS_OTHER, "a client may queue %d ranges", PULLED_RANGE_LIMIT);
    AUTO_RANGESET wanted = {0};
    if (!ranges_from_wire(&wanted, pull->ranges, UINT64_MAX, error))
        return false;
    ARRAY_EACH(range, wanted.ranges) {
        range_list_remove(&queue->ranges, *range);
        range_list_append(&queue->ranges, *range);
    }
    ring_bells(queue);
    return true;
}

void dispatch_forget(struct dispatch *dispatch, const struct link *link)
{
    LOCK_SCOPE(&dispatch->mutex);
    struct queue *queue, *next;
    HASH_ITER(hh, dispatch->queues, queue, next) {
        if (queue->steering == link) {
            steer(queue, NULL);
            drop_if_unused(dispatch, queue);
        }
    }
}

struct queue *dispatch_join(struct dispatch *dispatch, uint64_t transfer,
                            const struct digest *client, int bell_fd)
{
    LOCK_SCOPE(&dispatch->mutex);
    struct queue *queue = find_or_add(dispatch, &(struct queue_key){transfer, *client});
    ARRAY_PUSH(queue->bells, bell_fd);
    return queue;
}

void dispatch_leave(struct dispatch *dispatch, struct queue *queue, int bell_fd)
{
    LOCK_SCOPE(&dispatch->mutex);
    size_t at = 0;
    while (queue->bells.items[at] != bell_fd)
        at++;
    queue->bells.items[at] = queue->bells.items[--queue->bells.count];
    if (queue->pulled && queue->bells.count == 0)
        steer(queue, NULL);
    drop_if_unused(dispatch, queue);
}

/* A client verifies whole blocks where they lie, and must copy the parts of others. */
static struct range cut_chunk(const struct manifest *manifest, struct range range,
                              uint64_t most_bytes)
{
    struct range chunk = range_head(range, most_bytes);
    struct block first = manifest_block_at(manifest, chunk.begin);
    struct block next = manifest_block_at(manifest, chunk.end);
    uint64_t next_index = next.entry ? next.index : manifest->block_count;
    if (first.entry && next_index - first.index > PIECE_BLOCK_LIMIT)
        return cut_chunk(manifest, range, range_size(chunk) / 2);
    if (next.entry && next.range.begin > chunk.begin)
        chunk.end = next.range.begin;
    return chunk;
}

static void end_turn(struct dispatch *dispatch, struct turn *turn, uint64_t now_us)
{
    if (turn->for_user)
        precedence_end_user(&dispatch->precedence, now_us);
    *turn = (struct turn){0};
}

void dispatch_end_turn(struct dispatch *dispatch, struct turn *turn)
{
    LOCK_SCOPE(&dispatch->mutex);
    end_turn(dispatch, turn, clock_now_us());
}

void dispatch_note_user(struct dispatch *dispatch)
{
    LOCK_SCOPE(&dispatch->mutex);
    uint64_t now_us = clock_now_us();
    precedence_begin_user(&dispatch->precedence, now_us);
    precedence_end_user(&dispatch->precedence, now_us);
}

void dispatch_take(struct dispatch *dispatch, struct queue *queue, const struct manifest *manifest,
                   uint64_t most_bytes, struct turn *turn)
{
    LOCK_SCOPE(&dispatch->mutex);
    uint64_t now_us = clock_now_us();
    end_turn(dispatch, turn, now_us);
    if (queue->ranges.count == 0)
        return;
    turn->for_user = !queue->background;
    if (turn->for_user)
        precedence_begin_user(&dispatch->precedence, now_us);
    else if ((turn->held_back = !precedence_admit_background(&dispatch->precedence, now_us)))
        return;
    turn->range = cut_chunk(manifest, queue->ranges.items[0], most_bytes);
    range_list_remove(&queue->ranges, turn->range);
    turn->left_bytes = queue->ranges.bytes;
}
