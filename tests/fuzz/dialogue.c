#include "tests/fuzz/dialogue.h"

#include "proto/link.pb-c.h"

#include <endian.h>

struct dialogue dialogue_decode(const uint8_t *data, size_t size)
{
    struct dialogue dialogue = {.scene = size > 0 ? data[0] : 0};
    for (size_t at = 1, length; at + FRAME_HEADER_SIZE <= size; at += length) {
        struct error error;
        struct frame frame;
        if (!frame_decode_size(data + at, &length, &error))
            break;
        at += FRAME_HEADER_SIZE;
        ProtobufCBinaryData bytes = {length, (uint8_t *)data + at};
        if (length > size - at || !frame_decode(&dialogue.arena, bytes, &frame, &error))
            break;
        ARRAY_PUSH(dialogue.frames, frame);
    }
    return dialogue;
}

void dialogue_clear(struct dialogue *dialogue)
{
    free(dialogue->frames.items);
    arena_clear(&dialogue->arena);
    *dialogue = (struct dialogue){0};
}

void dialogue_add(struct dialogue *dialogue, struct frame frame)
{
    frame.type = arena_text(&dialogue->arena, frame.type);
    frame.body = message_bytes(&dialogue->arena, frame.body.data, frame.body.len);
    ARRAY_PUSH(dialogue->frames, frame);
}

/* Unlike frame_encode, this takes any type and any body. */
ProtobufCBinaryData dialogue_encode_frame(struct dialogue *dialogue, const struct frame *frame)
{
    Sheaf__Frame wire = SHEAF__FRAME__INIT;
    wire.type = (char *)frame->type;
    wire.call = frame->call;
    wire.answers = frame->answers;
    wire.body = frame->body;
    size_t size = sheaf__frame__get_packed_size(&wire);
    uint8_t *data = arena_allocate(&dialogue->arena, FRAME_HEADER_SIZE + size);
    memcpy(data, &(uint32_t){htobe32((uint32_t)size)}, FRAME_HEADER_SIZE);
    return (ProtobufCBinaryData){
        FRAME_HEADER_SIZE + sheaf__frame__pack(&wire, data + FRAME_HEADER_SIZE), data};
}

ProtobufCBinaryData dialogue_encode(struct dialogue *dialogue)
{
    ARRAY(uint8_t) bytes = {0};
    ARRAY_PUSH(bytes, dialogue->scene);
    ARRAY_EACH(frame, dialogue->frames) {
        ProtobufCBinaryData encoded = dialogue_encode_frame(dialogue, frame);
        ARRAY_RESERVE(bytes, bytes.count + encoded.len);
        memcpy(bytes.items + bytes.count, encoded.data, encoded.len);
        bytes.count += encoded.len;
    }
    AUTO_FREE uint8_t *items = bytes.items;
    return message_bytes(&dialogue->arena, items, bytes.count);
}
