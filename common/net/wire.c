#include "common/net/wire.h"

#include "common/net/conduit.h"
#include "common/net/verdict.h"
#include "proto/link.pb-c.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>

#define RECORD_OVERHEAD_BYTES (5 + 1 + 16) /* a header, a type and a tag */

struct wire {
    struct tls *tls;
    struct tls_session session;
    struct conduit conduit;

    struct roll_entry ends; /* who we are, and who the peer is */
    bool established;
    bool greeted;
    bool turned_away;

    /* Numbers of revocation lists. */
    uint64_t checked_list; /* the last that we found to spare both ends */
    uint64_t peer_list;    /* the newest that the peer has */
    uint64_t offered_list; /* the last that it sent */

    struct buffer unsealed; /* frames that wait to share a record */
    struct buffer frame;    /* the one that is arriving, header first */
};

static void put_frame(struct wire *wire, const ProtobufCMessage *message, uint64_t call,
                      uint64_t answers)
{
    AUTO_ARENA arena = {0};
    ProtobufCBinaryData frame = frame_encode(&arena, message, call, answers);
    buffer_append(&wire->unsealed, frame.data, frame.len);
}

static void put_hello(struct wire *wire)
{
    Sheaf__Hello hello = SHEAF__HELLO__INIT;
    hello.version = PROTOCOL_VERSION;
    hello.oldest = PROTOCOL_OLDEST;
    hello.revocations = trust_number(tls_trust(wire->tls));
    put_frame(wire, &hello.base, 0, 0);
}

static void put_revocations_if_newer(struct wire *wire)
{
    struct trust *trust = tls_trust(wire->tls);
    if (trust_number(trust) <= wire->peer_list)
        return;
    AUTO_ARENA arena = {0};
    Sheaf__Revocations message = SHEAF__REVOCATIONS__INIT;
    message.list.data = trust_export(trust, &arena, &message.list.len, &wire->peer_list);
    put_frame(wire, &message.base, 0, 0);
}

struct wire *wire_new(struct tls *tls, const struct endpoint *expected)
{
    struct wire *wire = NEW(struct wire);
    wire->tls = tls;
    wire->ends.self = tls_session_open(&wire->session, tls, expected);
    wire->ends.accepted = !expected;
    conduit_open(&wire->conduit, wire->session.ssl);
    put_hello(wire);
    return wire;
}

void wire_set_socket(struct wire *wire, int fd)
{
    wire->conduit.fd = fd;
}

void wire_free(struct wire *wire)
{
    if (!wire)
        return;
    roll_leave(tls_roll(wire->tls), &wire->ends);
    tls_session_close(&wire->session);
    conduit_close(&wire->conduit);
    free(wire->unsealed.items);
    free(wire->frame.items);
    free(wire);
}

int wire_socket(const struct wire *wire)
{
    return wire->conduit.fd;
}

const struct identity *wire_peer(const struct wire *wire)
{
    return wire->established ? &wire->ends.peer : NULL;
}

bool wire_check(struct wire *wire, struct error *error)
{
    struct trust *trust = tls_trust(wire->tls);
    uint64_t number = trust_number(trust);
    if (number == wire->checked_list)
        return true;
    if (!trust_check(trust, &wire->ends.self, error))
        return false;
    if (!wire->established)
        return true;
    if (!trust_check(trust, &wire->ends.peer, error))
        return false;
    wire->checked_list = number;
    return true;
}

bool wire_was_turned_away(const struct wire *wire)
{
    return wire->turned_away;
}

void wire_widen(struct wire *wire)
{
    conduit_widen(&wire->conduit);
}

/* What it means that an OpenSSL call returned `result`, which was not success. */
static enum wire_result diagnose(struct wire *wire, int result, struct error *error)
{
    int cause = SSL_get_error(wire->session.ssl, result);
    errno = wire->conduit.read_errno;
    if (cause == SSL_ERROR_WANT_READ && !wire->conduit.read_errno && !wire->conduit.at_end)
        return WIRE_WAIT;
    if (!wire_check(wire, error))
        return WIRE_FAILED;
    if (cause == SSL_ERROR_WANT_READ && wire->conduit.read_errno)
        error_set_errno(error, STATUS_UNAVAILABLE, "the connection broke");
    else if (cause == SSL_ERROR_WANT_READ || cause == SSL_ERROR_ZERO_RETURN)
        error_set(error, STATUS_UNAVAILABLE, "it closed the connection");
    else if (wire->session.refusal)
        error_set(error, STATUS_DENIED, "%s", wire->session.refusal);
    else
        verdict_on_session(wire->ends.self.name, error);
    return WIRE_FAILED;
}

/*
 * The handshake succeeds even with a revoked certificate, so that its holder can be shown the list.
 * That is all it gets: whatever was waiting to be sent is dropped.
 */
static void turn_away(struct wire *wire)
{
    wire->turned_away = true;
    buffer_empty(&wire->unsealed);
    put_hello(wire);
    put_revocations_if_newer(wire);
    wire_flush(wire, &(struct error){0});
}

enum wire_result wire_handshake(struct wire *wire, struct error *error)
{
    if (wire->established)
        return WIRE_DONE;
    ERR_clear_error();
    int result = SSL_do_handshake(wire->session.ssl);
    if (result != 1)
        return diagnose(wire, result, error);
    if (!tls_session_identify(&wire->session, &wire->ends.peer, error))
        return WIRE_FAILED;
    wire->established = true;
    wire->ends.fd = wire->conduit.fd;
    /* In this order, a revocation that the check misses finds the connection on the roll. */
    if (roll_enter(tls_roll(wire->tls), &wire->ends, error) && wire_check(wire, error))
        return WIRE_DONE;
    turn_away(wire);
    return WIRE_FAILED;
}

void wire_put(struct wire *wire, const ProtobufCMessage *message, uint64_t call, uint64_t answers)
{
    if (wire->greeted)
        put_revocations_if_newer(wire);
    put_frame(wire, message, call, answers);
}

/* Writing to our BIO cannot wait, so this fails only on a session that has failed already. */
static void seal(struct wire *wire, const void *data, size_t size)
{
    if (size > 0 && !SSL_write_ex(wire->session.ssl, data, size, &size))
        ERR_clear_error();
}

static void seal_frames(struct wire *wire)
{
    seal(wire, wire->unsealed.items, wire->unsealed.count);
    buffer_empty(&wire->unsealed);
}

void wire_put_bytes(struct wire *wire, const void *data, size_t size)
{
    seal_frames(wire);
    seal(wire, data, size);
}

size_t wire_queued_bytes(const struct wire *wire)
{
    return wire->unsealed.count + buffer_left_bytes(&wire->conduit.outgoing);
}

enum wire_result wire_flush(struct wire *wire, struct error *error)
{
    if (wire->established)
        seal_frames(wire);
    if (conduit_flush(&wire->conduit))
        return WIRE_DONE;
    if (errno == EAGAIN || errno == EINTR)
        return WIRE_WAIT;
    error_set_errno(error, STATUS_UNAVAILABLE, "the connection broke");
    return WIRE_FAILED;
}

enum wire_result wire_get_bytes(struct wire *wire, void *buffer, size_t size, size_t *done,
                                struct error *error)
{
    if (!wire_check(wire, error))
        return WIRE_FAILED;
    ERR_clear_error();
    while (*done < size) {
        size_t got;
        if (!SSL_read_ex(wire->session.ssl, (char *)buffer + *done, size - *done, &got))
            return diagnose(wire, 0, error);
        *done += got;
    }
    return WIRE_DONE;
}

/* The buffer grows as bytes come, so that a header alone cannot claim memory. */
static enum wire_result fill_frame(struct wire *wire, size_t size, struct error *error)
{
    struct buffer *frame = &wire->frame;
    enum wire_result result = WIRE_DONE;
    while (result == WIRE_DONE && frame->count < size) {
        size_t goal = MIN(size, frame->count + 64 * KIB);
        ARRAY_RESERVE(*frame, goal);
        result = wire_get_bytes(wire, frame->items, goal, &frame->count, error);
    }
    return result;
}

static enum wire_result get_frame(struct wire *wire, struct arena *arena, struct frame *frame,
                                  struct error *error)
{
    size_t size;
    enum wire_result result = fill_frame(wire, FRAME_HEADER_SIZE, error);
    if (result != WIRE_DONE)
        return result;
    if (!frame_decode_size(wire->frame.items, &size, error))
        return WIRE_FAILED;
    wire->turned_away = !roll_claim(tls_roll(wire->tls), &wire->ends, size, error);
    result = wire->turned_away ? WIRE_FAILED : fill_frame(wire, FRAME_HEADER_SIZE + size, error);
    if (result != WIRE_DONE)
        return result;
    ProtobufCBinaryData bytes = {size, wire->frame.items + FRAME_HEADER_SIZE};
    bool ok = frame_decode(arena, bytes, frame, error);
    buffer_empty(&wire->frame);
    roll_claim(tls_roll(wire->tls), &wire->ends, 0, error);
    return ok ? WIRE_DONE : WIRE_FAILED;
}

static bool take_hello(struct wire *wire, const struct frame *frame, struct arena *arena,
                       struct error *error)
{
    const Sheaf__Hello *hello = frame_open(frame, &sheaf__hello__descriptor, arena, error);
    if (!hello)
        return false;
    if (hello->version < PROTOCOL_OLDEST || hello->oldest > PROTOCOL_VERSION)
        return FAIL(
            error, STATUS_OTHER,
            "protocol versions %u to %u and %d to %d have none in common; upgrade the older "
            "Sheaf",
            hello->oldest, hello->version, PROTOCOL_OLDEST, PROTOCOL_VERSION);
    wire->peer_list = hello->revocations;
    wire->greeted = true;
    return true;
}

/* Each must be newer than the peer's last, or it could keep us checking signatures for ever. */
static bool take_revocations(struct wire *wire, const struct frame *frame, struct arena *arena,
                             struct error *error)
{
    const Sheaf__Revocations *offer =
        frame_open(frame, &sheaf__revocations__descriptor, arena, error);
    uint64_t number;
    if (!offer ||
        !trust_offer(tls_trust(wire->tls), offer->list.data, offer->list.len, &number, error))
        return false;
    if (number <= wire->offered_list)
        return FAIL(error, STATUS_OTHER, "the revocation list is no newer than the last one sent");
    wire->offered_list = number;
    wire->peer_list = MAX(wire->peer_list, number);
    return true;
}

enum wire_result wire_get(struct wire *wire, struct arena *arena, struct frame *frame,
                          struct error *error)
{
    enum wire_result result;
    while ((result = get_frame(wire, arena, frame, error)) == WIRE_DONE &&
           (!wire->greeted || frame_is(frame, &sheaf__revocations__descriptor))) {
        if (!(wire->greeted ? take_revocations : take_hello)(wire, frame, arena, error))
            return WIRE_FAILED;
    }
    return result;
}

size_t wire_bytes_to_come(const struct wire *wire, size_t size)
{
    size_t plain = size - MIN(size, (size_t)SSL_pending(wire->session.ssl));
    size_t sealed = plain + howmany(plain, SSL3_RT_MAX_PLAIN_LENGTH) * RECORD_OVERHEAD_BYTES;
    return sealed - MIN(sealed, buffer_left_bytes(&wire->conduit.incoming));
}

uint64_t wire_received_bytes(const struct wire *wire)
{
    return wire->conduit.received_bytes;
}

bool wire_is_mid_frame(const struct wire *wire)
{
    return wire->frame.count > 0;
}
