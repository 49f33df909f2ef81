#include "tests/fuzz/schema.h"

ProtobufCMessage *schema_open(const struct frame *frame, struct arena *arena)
{
    struct error error;
    for (size_t i = 0; i < schema_type_count; i++) {
        if (frame_is(frame, schema_types[i]))
            return message_decode(arena, schema_types[i], frame->body, &error);
    }
    return NULL;
}

size_t place_value_size(struct place place)
{
    switch (place.field->type) {
    case PROTOBUF_C_TYPE_BYTES:
        return sizeof(ProtobufCBinaryData);
    case PROTOBUF_C_TYPE_STRING:
    case PROTOBUF_C_TYPE_MESSAGE:
        return sizeof(void *);
    case PROTOBUF_C_TYPE_INT64:
    case PROTOBUF_C_TYPE_SINT64:
    case PROTOBUF_C_TYPE_SFIXED64:
    case PROTOBUF_C_TYPE_UINT64:
    case PROTOBUF_C_TYPE_FIXED64:
    case PROTOBUF_C_TYPE_DOUBLE:
        return sizeof(uint64_t);
    default:
        return sizeof(uint32_t);
    }
}

size_t place_count(struct place place)
{
    const char *quantifier = (char *)place.message + place.field->quantifier_offset;
    if (place.field->flags & PROTOBUF_C_FIELD_FLAG_ONEOF)
        return *(const uint32_t *)quantifier == place.field->id;
    return place.field->label == PROTOBUF_C_LABEL_REPEATED ? *(const size_t *)quantifier : 1;
}

void *place_value(struct place place, size_t index)
{
    char *member = (char *)place.message + place.field->offset;
    if (place.field->label != PROTOBUF_C_LABEL_REPEATED)
        return member;
    return *(char **)member + index * place_value_size(place);
}

void schema_walk(ProtobufCMessage *message, schema_visit_fn *visit, void *context)
{
    visit(context, message);
    for (unsigned i = 0; i < message->descriptor->n_fields; i++) {
        struct place place = {message, &message->descriptor->fields[i]};
        if (place.field->type != PROTOBUF_C_TYPE_MESSAGE)
            continue;
        for (size_t j = 0; j < place_count(place); j++) {
            ProtobufCMessage *inner = *(ProtobufCMessage **)place_value(place, j);
            if (inner)
                schema_walk(inner, visit, context);
        }
    }
}
