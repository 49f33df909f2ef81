/*
 * The input of the targets that take messages: a byte that sets the scene, then frames as they go
 * on the wire. A frame of the type "raw" stands for the block bytes that follow the one before it.
 */
#pragma once

#include "common/base/text.h"
#include "common/net/message.h"

#define DIALOGUE_RAW "raw"

struct dialogue {
    uint8_t scene;
    ARRAY(struct frame) frames;
    struct arena arena;
};

/* Reads up to the first frame that is malformed. */
struct dialogue dialogue_decode(const uint8_t *data, size_t size);
void dialogue_clear(struct dialogue *dialogue);
#define AUTO_DIALOGUE AUTO(dialogue_clear) struct dialogue

/* Copies the frame. */
void dialogue_add(struct dialogue *dialogue, struct frame frame);

/* These two live in the dialogue's arena. */
ProtobufCBinaryData dialogue_encode(struct dialogue *dialogue);
ProtobufCBinaryData dialogue_encode_frame(struct dialogue *dialogue, const struct frame *frame);

static inline bool frame_is_raw(const struct frame *frame)
{
    return text_equal(frame->type, DIALOGUE_RAW);
}
