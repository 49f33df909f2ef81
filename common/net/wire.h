/*
 * One TLS connection that carries frames and raw bytes, and never blocks. A link drives it from an
 * event loop, and a stream from a thread. The handshake, the hellos and the exchange of revocation
 * lists happen on the way.
 */
#pragma once

#include "common/net/message.h"
#include "common/net/tls.h"

enum { PROTOCOL_VERSION = 1, PROTOCOL_OLDEST = 1 };

enum wire_result {
    WIRE_DONE,
    WIRE_WAIT, /* call again, with the same arguments, when the socket is ready */
    WIRE_FAILED,
};

struct wire;

/* `expected` is the daemon being dialled, or NULL. Frames may be queued before it has a socket. */
struct wire *wire_new(struct tls *tls, const struct endpoint *expected);
void wire_set_socket(struct wire *wire, int fd); /* the wire owns it */
void wire_free(struct wire *wire);

int wire_socket(const struct wire *wire);

/* NULL until the handshake is over. */
const struct identity *wire_peer(const struct wire *wire);

/* Fails once either end's certificate is revoked. Reading checks this; writing does not. */
bool wire_check(struct wire *wire, struct error *error);

/* Whether it failed because we would not have this peer, or so much from it. */
bool wire_was_turned_away(const struct wire *wire);

/* Makes the buffers large, for a connection that is to carry block data. */
void wire_widen(struct wire *wire);

enum wire_result wire_handshake(struct wire *wire, struct error *error);

/* These only queue. */
void wire_put(struct wire *wire, const ProtobufCMessage *message, uint64_t call, uint64_t answers);
void wire_put_bytes(struct wire *wire, const void *data, size_t size);
size_t wire_queued_bytes(const struct wire *wire);
enum wire_result wire_flush(struct wire *wire, struct error *error);

/* The frame's strings and body go in `arena`. */
enum wire_result wire_get(struct wire *wire, struct arena *arena, struct frame *frame,
                          struct error *error);

/* Fills `buffer` from `*done` up to `size`. */
enum wire_result wire_get_bytes(struct wire *wire, void *buffer, size_t size, size_t *done,
                                struct error *error);

/* Between frames: the least that must still come from the socket, to read `size` raw bytes. */
size_t wire_bytes_to_come(const struct wire *wire, size_t size);

/* Counts what has been taken from the socket. */
uint64_t wire_received_bytes(const struct wire *wire);

/* Whether a frame has begun to arrive and not yet ended. */
bool wire_is_mid_frame(const struct wire *wire);
