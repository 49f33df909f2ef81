/* Protobuf messages that live in arenas, and the frames that carry them. */
#pragma once

#include "common/base/arena.h"
#include "common/base/database.h"

#include <protobuf-c/protobuf-c.h>

#define FRAME_LIMIT_BYTES (16 * MIB)
enum { FRAME_HEADER_SIZE = 4 };

/* An empty message: `Sheaf__Plan *plan = MESSAGE_NEW(arena, sheaf__plan);`. */
#define MESSAGE_NEW(arena, type) message_new(arena, &type##__descriptor)
void *message_new(struct arena *arena, const ProtobufCMessageDescriptor *type);

/* Gives a repeated field room for `count` items; MESSAGE_ADD then appends one. */
#define MESSAGE_RESERVE(arena, message, field, count) \
    ((message)->field = ARENA_NEW(arena, __typeof__(*(message)->field), count))
#define MESSAGE_ADD(message, field, item) ((message)->field[(message)->n_##field++] = (item))

ProtobufCBinaryData message_encode(struct arena *arena, const ProtobufCMessage *message);

/* Decoding takes bounded memory, whatever the bytes. Submessages may still be absent. */
void *message_decode(struct arena *arena, const ProtobufCMessageDescriptor *type,
                     ProtobufCBinaryData bytes, struct error *error);

/* An encoded message as a database value, and back. */
struct database_value message_to_column(struct arena *arena, const ProtobufCMessage *message);

/* On failure, fails the transaction and returns NULL. */
void *message_from_column(struct arena *arena, const ProtobufCMessageDescriptor *type,
                          struct database *database, database_rows rows, int column);

ProtobufCBinaryData message_bytes(struct arena *arena, const void *data, size_t size);
ProtobufCBinaryData digest_to_wire(struct arena *arena, const struct digest *digest);
bool digest_from_wire(ProtobufCBinaryData bytes, struct digest *digest, struct error *error);

/* A received message whose body is not yet decoded. */
struct frame {
    const char *type;
    uint64_t call;
    uint64_t answers;
    ProtobufCBinaryData body;
};

/* The frame as it goes on the wire, header included. */
ProtobufCBinaryData frame_encode(struct arena *arena, const ProtobufCMessage *message,
                                 uint64_t call, uint64_t answers);

/* Reads a header, and refuses a size over the limit before anything is allocated for it. */
bool frame_decode_size(const uint8_t header[FRAME_HEADER_SIZE], size_t *size, struct error *error);
bool frame_decode(struct arena *arena, ProtobufCBinaryData bytes, struct frame *frame,
                  struct error *error);

bool frame_is(const struct frame *frame, const ProtobufCMessageDescriptor *type);

/* Whether the frame is a Failure. If so, `error` becomes the one that it describes. */
bool frame_is_failure(const struct frame *frame, struct arena *arena, struct error *error);

/* The frame's message if it has this type. A Failure becomes the error that it describes. */
void *frame_open(const struct frame *frame, const ProtobufCMessageDescriptor *type,
                 struct arena *arena, struct error *error);

ProtobufCMessage *failure_to_wire(struct arena *arena, const struct error *error);
