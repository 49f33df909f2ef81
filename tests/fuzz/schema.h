/* Messages of any type, taken apart by their descriptors. */
#pragma once

#include "common/net/message.h"

/* Every type in proto/. fuzz.mk generates the list. */
extern const ProtobufCMessageDescriptor *const schema_types[];
extern const size_t schema_type_count;

/* The message in a frame; NULL if its type is unknown or its body malformed. */
ProtobufCMessage *schema_open(const struct frame *frame, struct arena *arena);

/* One field of one message. */
struct place {
    ProtobufCMessage *message;
    const ProtobufCFieldDescriptor *field;
};

size_t place_value_size(struct place place);

/* A field that is not repeated has one value. A submessage's is a pointer, and may be NULL. */
size_t place_count(struct place place);
void *place_value(struct place place, size_t index);

/* Visits a message, and then every message within it. */
typedef void schema_visit_fn(void *context, ProtobufCMessage *message);
void schema_walk(ProtobufCMessage *message, schema_visit_fn *visit, void *context);
