#include "common/net/message.h"

#include "common/base/text.h"
#include "proto/link.pb-c.h"

#include <endian.h>

/* Tiny fields swell many times over when decoded, so the frame limit alone is not enough. */
#define DECODE_LIMIT_BYTES (96 * MIB)

struct budget {
    struct arena *arena;
    size_t left_bytes;
};

void *message_new(struct arena *arena, const ProtobufCMessageDescriptor *type)
{
    void *message = arena_allocate(arena, type->sizeof_message);
    protobuf_c_message_init(type, message);
    return message;
}

ProtobufCBinaryData message_encode(struct arena *arena, const ProtobufCMessage *message)
{
    uint8_t *data = arena_allocate(arena, protobuf_c_message_get_packed_size(message));
    return (ProtobufCBinaryData){protobuf_c_message_pack(message, data), data};
}

static void *allocate_within(void *context, size_t size)
{
    struct budget *budget = context;
    if (size > budget->left_bytes)
        return NULL;
    budget->left_bytes -= MIN(budget->left_bytes, MAX(size, sizeof(max_align_t)));
    return arena_allocate(budget->arena, size);
}

static void leave_to_arena(void *context, void *memory)
{
}

void *message_decode(struct arena *arena, const ProtobufCMessageDescriptor *type,
                     ProtobufCBinaryData bytes, struct error *error)
{
    struct budget budget = {arena, DECODE_LIMIT_BYTES};
    ProtobufCAllocator allocator = {allocate_within, leave_to_arena, &budget};
    void *message = protobuf_c_message_unpack(type, &allocator, bytes.len, bytes.data);
    if (!message)
        error_set(error, STATUS_OTHER, "malformed %s message", type->short_name);
    return message;
}

struct database_value message_to_column(struct arena *arena, const ProtobufCMessage *message)
{
    ProtobufCBinaryData bytes = message_encode(arena, message);
    return SQL_BLOB(bytes.data, bytes.len);
}

void *message_from_column(struct arena *arena, const ProtobufCMessageDescriptor *type,
                          struct database *database, database_rows rows, int column)
{
    ProtobufCBinaryData bytes;
    bytes.data = (uint8_t *)database_blob(rows, column, &bytes.len);
    struct error error;
    void *message = message_decode(arena, type, bytes, &error);
    if (!message)
        database_abort(database, &error);
    return message;
}

ProtobufCBinaryData message_bytes(struct arena *arena, const void *data, size_t size)
{
    return (ProtobufCBinaryData){size, arena_copy(arena, data, size)};
}

ProtobufCBinaryData digest_to_wire(struct arena *arena, const struct digest *digest)
{
    return message_bytes(arena, digest->bytes, DIGEST_SIZE);
}

bool digest_from_wire(ProtobufCBinaryData bytes, struct digest *digest, struct error *error)
{
    if (bytes.len != DIGEST_SIZE)
        return FAIL(error, STATUS_OTHER, "malformed message: a hash of %zu bytes", bytes.len);
    memcpy(digest->bytes, bytes.data, DIGEST_SIZE);
    return true;
}

ProtobufCBinaryData frame_encode(struct arena *arena, const ProtobufCMessage *message,
                                 uint64_t call, uint64_t answers)
{
    Sheaf__Frame frame = SHEAF__FRAME__INIT;
    frame.type = (char *)message->descriptor->short_name;
    frame.call = call;
    frame.answers = answers;
    frame.body = message_encode(arena, message);

    size_t size = sheaf__frame__get_packed_size(&frame);
    uint8_t *data = arena_allocate(arena, FRAME_HEADER_SIZE + size);
    memcpy(data, &(uint32_t){htobe32((uint32_t)size)}, FRAME_HEADER_SIZE);
    sheaf__frame__pack(&frame, data + FRAME_HEADER_SIZE);
    return (ProtobufCBinaryData){FRAME_HEADER_SIZE + size, data};
}

bool frame_decode_size(const uint8_t header[FRAME_HEADER_SIZE], size_t *size, struct error *error)
{
    uint32_t big_endian;
    memcpy(&big_endian, header, sizeof big_endian);
    *size = be32toh(big_endian);
    return *size <= FRAME_LIMIT_BYTES ||
           FAIL(error, STATUS_OTHER, "a frame of %zu bytes is over the limit of %zu", *size,
                FRAME_LIMIT_BYTES);
}

bool frame_decode(struct arena *arena, ProtobufCBinaryData bytes, struct frame *frame,
                  struct error *error)
{
    Sheaf__Frame *decoded = message_decode(arena, &sheaf__frame__descriptor, bytes, error);
    if (!decoded)
        return false;
    *frame = (struct frame){decoded->type, decoded->call, decoded->answers, decoded->body};
    return text_is_label(frame->type) || FAIL(error, STATUS_OTHER, "malformed frame: no type");
}

bool frame_is(const struct frame *frame, const ProtobufCMessageDescriptor *type)
{
    return text_equal(frame->type, type->short_name);
}

bool frame_is_failure(const struct frame *frame, struct arena *arena, struct error *error)
{
    if (!frame_is(frame, &sheaf__failure__descriptor))
        return false;
    const Sheaf__Failure *failure =
        message_decode(arena, &sheaf__failure__descriptor, frame->body, error);
    if (failure) {
        bool known = failure->status >= STATUS_OTHER && failure->status <= STATUS_CORRUPT;
        error_set(error, known ? failure->status : STATUS_UNAVAILABLE, "%s", failure->text);
    }
    return true;
}

void *frame_open(const struct frame *frame, const ProtobufCMessageDescriptor *type,
                 struct arena *arena, struct error *error)
{
    if (frame_is_failure(frame, arena, error))
        return NULL;
    if (frame_is(frame, type))
        return message_decode(arena, type, frame->body, error);
    error_set(error, STATUS_OTHER, "expected a %s message, not %s", type->short_name, frame->type);
    return NULL;
}

ProtobufCMessage *failure_to_wire(struct arena *arena, const struct error *error)
{
    Sheaf__Failure *failure = MESSAGE_NEW(arena, sheaf__failure);
    failure->status = error->status;
    failure->text = text_is_utf8(error->text) ? arena_text(arena, error->text) : NULL;
    if (!failure->text) {
        AUTO_FREE char *printable = text_printable(error->text);
        failure->text = arena_text(arena, printable);
    }
    return &failure->base;
}
