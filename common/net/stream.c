#include "common/net/stream.h"

#include "common/base/clock.h"
#include "common/net/congestion.h"
#include "common/net/tcp.h"
#include "proto/link.pb-c.h"

#include <poll.h>
#include <sys/socket.h>

#define DIAL_PATIENCE_US (5 * SECOND_US)
#define USUAL_PATIENCE_US (30 * SECOND_US)

/* Whatever its patience between messages, a stream waits no longer than this within one. */
#define STALL_LIMIT_US (2 * MINUTE_US)

/* Small enough to stay in cache between being encrypted and being sent. */
#define SEND_BATCH_BYTES (256 * KIB)

/* Above any number that a link has used for its calls on the same connection. */
#define FIRST_CALL ((uint64_t)1 << 32)

struct stream {
    struct wire *wire;
    const struct halt *halt;
    struct endpoint_text name; /* empty if it was adopted */
    uint64_t patience_us;
    uint64_t waited_us;
    uint64_t next_call;
    uint64_t awaited_bytes; /* as the socket was last told */
    struct congestion congestion;
};

bool stream_blame(const struct stream *stream, struct error *error)
{
    const char *name = stream->name.text;
    if (error->status == STATUS_INTERRUPTED || text_starts_with(error->text, name))
        return false;
    wire_check(stream->wire, error); /* a revocation explains whatever else went wrong */
    return FAIL_WITHIN(error, "%s", name);
}

/* Returns the socket's events, or 0 with an error. */
static int await(struct stream *stream, short events, bool mid_message, struct error *error)
{
    struct pollfd watched[] = {{.fd = wire_socket(stream->wire), .events = events},
                               {.fd = stream->halt ? stream->halt->fd : -1, .events = POLLIN}};
    uint64_t patience_us = MIN(stream->patience_us, mid_message ? STALL_LIMIT_US : NEVER_US);
    int timeout_ms = patience_us == NEVER_US ? -1 : (int)(patience_us / MILLISECOND_US);
    uint64_t start_us = clock_now_us();
    while (poll(watched, COUNT_OF(watched), timeout_ms) < 0 && halt_check(stream->halt, error))
        continue;
    stream->waited_us += clock_now_us() - start_us;
    if (!halt_check(stream->halt, error))
        return 0;
    if (!watched[0].revents)
        error_set(error, STATUS_UNAVAILABLE, "no answer in %d s", timeout_ms / 1000);
    return watched[0].revents;
}

/* Waking for each packet of a slow link would cost more than decrypting and hashing it. */
static bool await_input(struct stream *stream, uint64_t bytes, bool mid_message,
                        struct error *error)
{
    bytes = CLAMP(bytes, 1, SEND_BATCH_BYTES);
    if (bytes != stream->awaited_bytes)
        tcp_await_bytes(wire_socket(stream->wire), bytes);
    stream->awaited_bytes = bytes;
    return await(stream, POLLIN, mid_message, error);
}

/* A revocation shuts the socket for reading, which must end this wait too. */
static enum wire_result await_room(struct stream *stream, struct error *error)
{
    int events = await(stream, POLLOUT | POLLRDHUP, true, error);
    if (events != POLLRDHUP)
        return events ? WIRE_DONE : WIRE_WAIT;
    error_set(error, STATUS_UNAVAILABLE, "it closed the connection");
    return WIRE_FAILED;
}

static bool receive_any(struct stream *stream, struct arena *arena, struct frame *frame,
                        struct error *error)
{
    enum wire_result result;
    while ((result = wire_get(stream->wire, arena, frame, error)) == WIRE_WAIT &&
           await_input(stream, 1, wire_is_mid_frame(stream->wire), error))
        continue;
    return result == WIRE_DONE && (frame->answers || !frame_is_failure(frame, arena, error));
}

/* A peer that hangs up while we write may have said why. */
static void find_last_words(struct stream *stream, struct error *error)
{
    AUTO_ARENA arena = {0};
    struct frame frame;
    struct error said;
    while (wire_get(stream->wire, &arena, &frame, &said) == WIRE_DONE)
        frame_is_failure(&frame, &arena, error);
}

static bool flush(struct stream *stream, struct error *error)
{
    enum wire_result result;
    while ((result = wire_flush(stream->wire, error)) == WIRE_WAIT &&
           (result = await_room(stream, error)) == WIRE_DONE)
        continue;
    if (result == WIRE_FAILED && wire_peer(stream->wire))
        find_last_words(stream, error);
    return result == WIRE_DONE;
}

bool stream_answer(struct stream *stream, uint64_t call, const struct error *failure,
                   struct error *error)
{
    AUTO_ARENA arena = {0};
    wire_put(stream->wire,
             failure ? failure_to_wire(&arena, failure) : MESSAGE_NEW(&arena, sheaf__done), 0,
             call);
    return flush(stream, error);
}

void stream_refuse(struct stream *stream, uint64_t call, const struct error *failure)
{
    stream->patience_us = 0;
    stream_answer(stream, call, failure, &(struct error){0});
    stream_free(stream);
}

struct stream *stream_adopt(struct wire *wire, const struct halt *halt)
{
    struct stream *stream = NEW(struct stream);
    *stream = (struct stream){wire, halt, .patience_us = USUAL_PATIENCE_US, .next_call = FIRST_CALL,
                              .awaited_bytes = 1};
    wire_widen(wire);
    return stream;
}

static bool connect_to(struct stream *stream, const struct address *address, struct error *error)
{
    int fd = tcp_dial(address, DIAL_PATIENCE_US, stream->halt ? stream->halt->fd : -1, error);
    if (fd < 0)
        return false;
    wire_set_socket(stream->wire, fd);
    stream->patience_us = DIAL_PATIENCE_US;
    enum wire_result result;
    while ((result = wire_handshake(stream->wire, error)) == WIRE_WAIT && flush(stream, error) &&
           await(stream, POLLIN, true, error))
        continue;
    stream->patience_us = USUAL_PATIENCE_US;
    return result == WIRE_DONE && flush(stream, error);
}

struct stream *stream_dial(struct tls *tls, const struct endpoint *endpoint,
                           const struct halt *halt, struct error *error)
{
    struct stream *stream = stream_adopt(wire_new(tls, endpoint), halt);
    stream->name = endpoint_format(endpoint);
    if (connect_to(stream, &endpoint->address, error))
        return stream;
    stream_blame(stream, error);
    stream_free(stream);
    return NULL;
}

void stream_free(struct stream *stream)
{
    if (stream)
        wire_free(stream->wire);
    free(stream);
}

void stream_free_pointed(struct stream **stream)
{
    stream_free(*stream);
}

void stream_set_patience(struct stream *stream, uint64_t patience_us)
{
    stream->patience_us = patience_us;
}

struct wire *stream_wire(const struct stream *stream)
{
    return stream->wire;
}

uint64_t stream_waited_us(const struct stream *stream)
{
    return stream->waited_us;
}

bool stream_send(struct stream *stream, const ProtobufCMessage *message, const void *data,
                 size_t size, struct error *error)
{
    if (size > 0 && !wire_check(stream->wire, error))
        return stream_blame(stream, error);
    if (size > 0)
        congestion_review(&stream->congestion, wire_socket(stream->wire));
    wire_put(stream->wire, message, 0, 0);
    size_t sent = 0;
    do {
        size_t batch = MIN(size - sent, SEND_BATCH_BYTES);
        if (batch > 0)
            wire_put_bytes(stream->wire, (const char *)data + sent, batch);
        sent += batch;
        if (!flush(stream, error))
            return stream_blame(stream, error);
    } while (sent < size);
    return halt_check(stream->halt, error);
}

bool stream_receive(struct stream *stream, struct arena *arena, struct frame *frame,
                    struct error *error)
{
    while (halt_check(stream->halt, error) && receive_any(stream, arena, frame, error)) {
        if (frame_is(frame, &sheaf__ping__descriptor)) {
            wire_put(stream->wire, MESSAGE_NEW(arena, sheaf__done), 0, frame->call);
            if (!flush(stream, error))
                break;
        } else if (!frame->answers) {
            return true;
        }
        arena_clear(arena);
    }
    return stream_blame(stream, error);
}

bool stream_read(struct stream *stream, void *buffer, size_t size, struct error *error)
{
    struct wire *wire = stream->wire;
    uint64_t goal = wire_received_bytes(wire) + wire_bytes_to_come(wire, size);
    size_t done = 0;
    enum wire_result result;
    while ((result = wire_get_bytes(wire, buffer, size, &done, error)) == WIRE_WAIT &&
           await_input(stream, goal - MIN(goal, wire_received_bytes(wire)), true, error))
        continue;
    return result == WIRE_DONE || stream_blame(stream, error);
}

void *stream_open(const struct stream *stream, const struct frame *frame,
                  const ProtobufCMessageDescriptor *type, struct arena *arena, struct error *error)
{
    void *message = frame_open(frame, type, arena, error);
    if (!message)
        stream_blame(stream, error);
    return message;
}

bool stream_ask(struct stream *stream, const ProtobufCMessage *message, struct arena *arena,
                struct frame *answer, struct error *error)
{
    uint64_t call = stream->next_call++;
    wire_put(stream->wire, message, call, 0);
    bool ok = flush(stream, error);
    while (ok && (ok = receive_any(stream, arena, answer, error))) {
        if (answer->answers == call)
            return true;
        ok = answer->answers || FAIL(error, STATUS_OTHER, "it sent %s out of turn", answer->type);
    }
    return stream_blame(stream, error);
}

void *stream_call(struct stream *stream, const ProtobufCMessage *message,
                  const ProtobufCMessageDescriptor *answer_type, struct arena *arena,
                  struct error *error)
{
    struct frame answer;
    return stream_ask(stream, message, arena, &answer, error)
               ? stream_open(stream, &answer, answer_type, arena, error)
               : NULL;
}

/* Closing with input unread would send a reset, which can overtake the reason. */
static void hang_up(struct stream *stream, const ProtobufCMessage *reason)
{
    struct error ignored;
    char dropped[16 * KIB];
    int fd = wire_socket(stream->wire);
    uint64_t deadline_us = clock_now_us() + SECOND_US;
    stream->patience_us = SECOND_US;
    stream_send(stream, reason, NULL, 0, &ignored);
    shutdown(fd, SHUT_WR);
    while (clock_now_us() < deadline_us && await_input(stream, 1, true, &ignored) &&
           recv(fd, dropped, sizeof dropped, 0) > 0)
        continue;
}

static bool serve_one(struct stream *stream, const struct route *routes, struct request *request,
                      struct error *error)
{
    struct frame frame;
    if (!stream_receive(stream, &request->arena, &frame, error)) {
        bool gone = error->status == STATUS_UNAVAILABLE || error->status == STATUS_INTERRUPTED;
        if (!gone || wire_was_turned_away(stream->wire))
            hang_up(stream, request_answer(request, error));
        return false;
    }
    const struct route *route = route_admit(routes, &frame, request, error);
    bool ok = route && route->handle(request, error);
    const ProtobufCMessage *answer = request_answer(request, ok ? NULL : error);
    if (request->call)
        wire_put(stream->wire, answer, 0, request->call);
    else if (!ok)
        hang_up(stream, answer);
    return request->call ? flush(stream, error) : ok;
}

void stream_serve(struct stream *stream, const struct route *routes, void *context,
                  struct error *error)
{
    for (bool ok = true; ok;) {
        struct request request = {.caller = *wire_peer(stream->wire), .context = context};
        ok = serve_one(stream, routes, &request, error);
        arena_clear(&request.arena);
    }
}
