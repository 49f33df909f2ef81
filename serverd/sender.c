#include "serverd/sender.h"

#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/base/log.h"
#include "common/net/tcp.h"
#include "common/transfer/chunking.h"
#include "proto/transfer.pb-c.h"
#include "serverd/blocks.h"
#include "serverd/dispatch.h"
#include "serverd/exports.h"
#include "serverd/in_place.h"
#include "serverd/server.h"

#include <poll.h>
#include <sys/eventfd.h>

#define READER_PATIENCE_US (2 * MINUTE_US)
enum { HELD_BACK_MS = 25 };

struct sender {
    struct server *server;
    struct stream *stream;
    uint64_t call;
    uint64_t transfer;
    struct digest key;

    const struct version *version;
    struct block_reader reader;
    struct file_reader files;
    uint8_t *buffer;
    struct chunking chunking;
};

static int socket_of(const struct sender *sender)
{
    return wire_socket(stream_wire(sender->stream));
}

static void note_sent(struct sender *sender, const struct turn *turn)
{
    uint64_t unsent_bytes = sender->chunking.unsent_bytes;
    chunking_note(&sender->chunking, range_size(turn->range), turn->left_bytes, clock_now_us());
    if (sender->chunking.unsent_bytes != unsent_bytes)
        tcp_limit_unsent(socket_of(sender), sender->chunking.unsent_bytes);
}

static bool send_range(struct sender *sender, struct range range, struct error *error);

/* Sends what can be read of a range that could not be read whole, and names the rest. */
static bool send_around_loss(struct sender *sender, struct range range, struct error *error)
{
    const struct manifest *manifest = sender->version->manifest;
    struct range block = manifest_block_at(manifest, range.begin).range;
    if (range_covers(block, range)) {
        Sheaf__Unreadable unreadable = SHEAF__UNREADABLE__INIT;
        unreadable.begin = block.begin;
        unreadable.end = block.end;
        sender->server->tallies.unreadable_blocks++;
        return stream_send(sender->stream, &unreadable.base, NULL, 0, error);
    }
    MANIFEST_EACH_BLOCK(each, manifest, range) {
        if (!send_range(sender, range_overlap(each.range, range), error))
            return false;
    }
    return true;
}

static bool read_range(struct sender *sender, struct range range, struct error *error)
{
    const struct version *version = sender->version;
    return version->root ? file_reader_read(&sender->files, range, sender->buffer, error)
                         : block_reader_read(&sender->reader, version->manifest, range,
                                             sender->buffer, error);
}

static bool send_range(struct sender *sender, struct range range, struct error *error)
{
    if (!read_range(sender, range, error))
        return error->status == STATUS_CORRUPT && send_around_loss(sender, range, error);
    Sheaf__Chunk chunk = SHEAF__CHUNK__INIT;
    chunk.offset = range.begin;
    chunk.size = (uint32_t)range_size(range);
    if (!throttle_pass(&sender->server->throttle, chunk.size, &sender->server->halt, error) ||
        !stream_send(sender->stream, &chunk.base, sender->buffer, chunk.size, error))
        return false;
    sender->server->tallies.sent_bytes += chunk.size;
    return true;
}

/* The client sends nothing on a data stream, so anything to read is its leaving. */
static bool await_work(struct sender *sender, int bell_fd, int timeout_ms, struct error *error)
{
    struct pollfd watched[] = {
        {socket_of(sender), POLLIN}, {bell_fd, POLLIN}, {sender->server->halt.fd, POLLIN}};
    poll(watched, COUNT_OF(watched), timeout_ms);
    eventfd_read(bell_fd, &(eventfd_t){0});
    return halt_check(&sender->server->halt, error) &&
           (!watched[0].revents || FAIL(error, STATUS_UNAVAILABLE, "the client has left"));
}

static void serve_queue(struct sender *sender, int bell_fd, struct error *error)
{
    struct dispatch *dispatch = sender->server->dispatch;
    const struct manifest *manifest = sender->version->manifest;
    const struct identity *client = wire_peer(stream_wire(sender->stream));
    struct queue *queue = dispatch_join(dispatch, sender->transfer, &client->fingerprint, bell_fd);
    sender->chunking = CHUNKING_INIT;
    tcp_limit_unsent(socket_of(sender), sender->chunking.unsent_bytes);
    struct turn turn = {0};
    for (bool ok = true; ok;) {
        dispatch_take(dispatch, queue, manifest, sender->chunking.chunk_bytes, &turn);
        struct range range = turn.range;
        if (range_is_empty(range))
            ok = await_work(sender, bell_fd, turn.held_back ? HELD_BACK_MS : -1, error);
        else if (range.end > manifest->bytes)
            ok = FAIL(error, STATUS_OTHER, "an order lies outside the data");
        else if ((ok = send_range(sender, range, error)))
            note_sent(sender, &turn);
    }
    dispatch_end_turn(dispatch, &turn);
    dispatch_leave(dispatch, queue, bell_fd);
}

static void run(void *context)
{
    AUTO_FREE struct sender *sender = context;
    AUTO_STREAM *stream = sender->stream;
    struct error error;
    AUTO_CLOSE int bell_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    AUTO_VERSION *version = shelf_take(sender->server->store, &sender->key, &error);
    bool ok = version && (bell_fd >= 0 || FAIL_ERRNO(&error, STATUS_UNAVAILABLE, "too busy")) &&
              (!version->root || exports_check(sender->server->exports, version->root, &error));
    if (!stream_answer(stream, sender->call, ok ? NULL : &error, &error) || !ok)
        return;

    AUTO_FREE uint8_t *buffer = memory_resize(NULL, CHUNK_MOST_BYTES, 1);
    sender->buffer = buffer;
    sender->version = version;
    sender->reader = block_reader_open(sender->server->store);
    stream_set_patience(stream, READER_PATIENCE_US);
    sender->files = file_reader_open(version);
    shelf_set_reading(version, true);
    sender->server->tallies.streams++;
    serve_queue(sender, bell_fd, &error);
    sender->server->tallies.streams--;
    shelf_set_reading(version, false);
    file_reader_close(&sender->files);
    block_reader_close(&sender->reader);
    if (error.status != STATUS_UNAVAILABLE && error.status != STATUS_INTERRUPTED)
        log_error("sending %s: %s", version->record.name, error.text);
}

bool sender_on_attach(struct request *request, struct error *error)
{
    struct server *server = request->context;
    const Sheaf__Attach *attach = request->message;
    struct sender sender = {.server = server, .call = request->call, .transfer = attach->transfer};
    if (!digest_from_wire(attach->version, &sender.key, error))
        return false;
    sender.stream = stream_adopt(link_detach(request->link), &server->halt);
    struct sender *started = memory_copy(&sender, sizeof sender);
    if (!crew_start(server->crew, run, started, error)) {
        stream_refuse(sender.stream, request->call, error);
        free(started);
    }
    return true;
}
