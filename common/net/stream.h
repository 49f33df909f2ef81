/*
 * A connection that one thread uses with blocking calls: for block data, and for commands that ask
 * one thing at a time. Every wait ends when the peer has been silent too long, or `halt` is raised.
 */
#pragma once

#include "common/base/thread.h"
#include "common/net/route.h"
#include "common/net/wire.h"

struct stream;

/* Errors on a stream that was dialled start with the daemon's name. `halt` may be NULL. */
struct stream *stream_dial(struct tls *tls, const struct endpoint *endpoint,
                           const struct halt *halt, struct error *error);

/* Takes over a connection from link_detach. */
struct stream *stream_adopt(struct wire *wire, const struct halt *halt);
void stream_free(struct stream *stream);
void stream_free_pointed(struct stream **stream);
#define AUTO_STREAM AUTO(stream_free_pointed) struct stream

/* Makes an error start with the daemon's name, as the stream's own do. Returns false. */
bool stream_blame(const struct stream *stream, struct error *error);

/* How long the peer may make no progress: 30 s at first. NEVER_US holds only between messages. */
void stream_set_patience(struct stream *stream, uint64_t patience_us);

struct wire *stream_wire(const struct stream *stream);

/* How long the stream has spent waiting for its socket. */
uint64_t stream_waited_us(const struct stream *stream);

/* Sends a message, and `size` raw bytes after it. */
bool stream_send(struct stream *stream, const ProtobufCMessage *message, const void *data,
                 size_t size, struct error *error);

/* Answers the call that made the connection a stream: with Done, or with `failure`. */
bool stream_answer(struct stream *stream, uint64_t call, const struct error *failure,
                   struct error *error);

/* Answers it with a failure if that can be done without waiting, and frees the stream. */
void stream_refuse(struct stream *stream, uint64_t call, const struct error *failure);

/* The next message, other than pings and late answers. A Failure becomes the error. */
bool stream_receive(struct stream *stream, struct arena *arena, struct frame *frame,
                    struct error *error);
bool stream_read(struct stream *stream, void *buffer, size_t size, struct error *error);

/* As frame_open, for a frame that came by this stream. */
void *stream_open(const struct stream *stream, const struct frame *frame,
                  const ProtobufCMessageDescriptor *type, struct arena *arena, struct error *error);

/* Makes a call, and leaves the answer unopened. So a failure is the connection's. */
bool stream_ask(struct stream *stream, const ProtobufCMessage *message, struct arena *arena,
                struct frame *answer, struct error *error);

/* Makes a call, and returns the answer in `arena`. */
void *stream_call(struct stream *stream, const ProtobufCMessage *message,
                  const ProtobufCMessageDescriptor *answer_type, struct arena *arena,
                  struct error *error);

/* Handles requests until the peer hangs up or is refused; `error` says which. */
void stream_serve(struct stream *stream, const struct route *routes, void *context,
                  struct error *error);
