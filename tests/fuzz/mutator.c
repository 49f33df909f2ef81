/*
 * Mutates a dialogue field by field and frame by frame. Changing bytes at random would mostly break
 * some length prefix, and so test protobuf-c instead of what we do with a decoded message.
 */
#include "common/base/random.h"
#include "proto/ring.pb-c.h"
#include "tests/fuzz/dialogue.h"
#include "tests/fuzz/schema.h"

#include <math.h>

size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t room);
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t room, unsigned seed);
size_t LLVMFuzzerCustomCrossOver(const uint8_t *first, size_t first_size, const uint8_t *second,
                                 size_t second_size, uint8_t *data, size_t room, unsigned seed);

enum { FRAME_LIMIT = 48 };

struct mutator {
    struct random random;
    struct arena *arena;
};

/* A fair draw from the fields of a message and of all that is within it. */
struct draw {
    struct mutator *mutator;
    size_t seen;
    struct place place;
};

static void mutate_message(struct mutator *mutator, ProtobufCMessage *message);

static size_t below(struct mutator *mutator, size_t bound)
{
    return random_below(&mutator->random, bound);
}

#define PICK(mutator, array) ((array)[below(mutator, COUNT_OF(array))])

/* The result has a NUL after it. */
static ProtobufCBinaryData mutate_bytes(struct mutator *mutator, const void *data, size_t size)
{
    enum { GROWTH = 40 };
    uint8_t *copy = arena_allocate(mutator->arena, size + GROWTH + 1);
    if (size > 0)
        memcpy(copy, data, size);
    size = LLVMFuzzerMutate(copy, size, size + GROWTH);
    return message_bytes(mutator->arena, copy, size);
}

static ProtobufCBinaryData mutate_text(struct mutator *mutator, const void *data, size_t size)
{
    static const char *const texts[] = {"",     "a",      "b",    "ops",      "main",   "tree",
                                        "..",   "../x",   "/x",   "d/../..",  "link/x", "\x1b[2J",
                                        "\xff", "\"<'=&", "%s%n", "\xc2\x9b", "a@b"};
    static const size_t sizes[] = {20, 32, 63, 64, 256, 1025, 4096};
    if (below(mutator, 2))
        return mutate_bytes(mutator, data, size);
    if (below(mutator, 4)) {
        const char *text = PICK(mutator, texts);
        return message_bytes(mutator->arena, text, strlen(text));
    }
    size = PICK(mutator, sizes);
    return (ProtobufCBinaryData){size, memset(arena_allocate(mutator->arena, size + 1), 'a', size)};
}

/* Some `bytes` fields hold an encoded message. */
static void mutate_blob(struct mutator *mutator, const char *name, ProtobufCBinaryData *blob)
{
    const ProtobufCMessageDescriptor *type = NULL;
    if (text_equal(name, "pages"))
        type = &sheaf__manifest_page__descriptor;
    else if (text_equal(name, "listings"))
        type = &sheaf__listing__descriptor;
    struct error error;
    ProtobufCMessage *inner = type ? message_decode(mutator->arena, type, *blob, &error) : NULL;
    if (inner && below(mutator, 16)) {
        mutate_message(mutator, inner);
        *blob = message_encode(mutator->arena, inner);
    } else {
        *blob = mutate_text(mutator, blob->data, blob->len);
    }
}

static uint64_t mutate_number(struct mutator *mutator, uint64_t number)
{
    switch (below(mutator, 6)) {
    case 0:
        return below(mutator, 16);
    case 1:
        return number + below(mutator, 5) - 2;
    case 2:
        return ((uint64_t)1 << below(mutator, 64)) - below(mutator, 2);
    case 3:
        return UINT64_MAX - below(mutator, 3);
    case 4:
        return below(mutator, 8) * KIB;
    default:
        LLVMFuzzerMutate((uint8_t *)&number, sizeof number, sizeof number);
        return number;
    }
}

static void mutate_value(struct mutator *mutator, struct place place, void *value)
{
    static const double reals[] = {0, -1, 0.5, 1, 1e-300, 1e300, INFINITY, -INFINITY, NAN};
    switch (place.field->type) {
    case PROTOBUF_C_TYPE_MESSAGE:
        *(void **)value =
            *(void **)value ? NULL : message_new(mutator->arena, place.field->descriptor);
        break;
    case PROTOBUF_C_TYPE_STRING:
        *(uint8_t **)value = mutate_text(mutator, *(char **)value, strlen(*(char **)value)).data;
        break;
    case PROTOBUF_C_TYPE_BYTES:
        mutate_blob(mutator, place.field->name, value);
        break;
    case PROTOBUF_C_TYPE_BOOL:
        *(protobuf_c_boolean *)value = !*(protobuf_c_boolean *)value;
        break;
    case PROTOBUF_C_TYPE_DOUBLE:
        *(double *)value = PICK(mutator, reals);
        break;
    default:
        if (place_value_size(place) == sizeof(uint64_t))
            *(uint64_t *)value = mutate_number(mutator, *(uint64_t *)value);
        else
            *(uint32_t *)value = (uint32_t)mutate_number(mutator, *(uint32_t *)value);
    }
}

static void fill_blank(struct mutator *mutator, struct place place, void *value)
{
    if (place.field->type == PROTOBUF_C_TYPE_MESSAGE)
        *(void **)value = message_new(mutator->arena, place.field->descriptor);
    else if (place.field->type == PROTOBUF_C_TYPE_STRING)
        *(const char **)value = "";
}

/* Drops an item, adds a blank or a copy of one, or changes one. */
static void mutate_list(struct mutator *mutator, struct place place)
{
    size_t *count = (size_t *)((char *)place.message + place.field->quantifier_offset);
    size_t size = place_value_size(place);
    size_t index = below(mutator, MAX(*count, 1));
    size_t choice = below(mutator, place.field->type == PROTOBUF_C_TYPE_MESSAGE ? 3 : 9);
    if (*count > 0 && choice > 2) {
        mutate_value(mutator, place, place_value(place, index));
    } else if (*count > 0 && choice == 2) {
        --*count;
        memmove(place_value(place, index), place_value(place, index + 1), (*count - index) * size);
    } else {
        char *items = arena_allocate(mutator->arena, (*count + 1) * size);
        if (*count > 0)
            memcpy(items, place_value(place, 0), *count * size);
        if (*count > 0 && choice == 1)
            memcpy(items + *count * size, items + index * size, size);
        else
            fill_blank(mutator, place, items + *count * size);
        *(char **)((char *)place.message + place.field->offset) = items;
        ++*count;
    }
}

static void enter_draw(void *context, ProtobufCMessage *message)
{
    struct draw *draw = context;
    for (unsigned i = 0; i < message->descriptor->n_fields; i++) {
        if (below(draw->mutator, ++draw->seen) == 0)
            draw->place = (struct place){message, &message->descriptor->fields[i]};
    }
}

static void mutate_message(struct mutator *mutator, ProtobufCMessage *message)
{
    struct draw draw = {mutator};
    schema_walk(message, enter_draw, &draw);
    if (draw.seen == 0)
        return;
    if (draw.place.field->label == PROTOBUF_C_LABEL_REPEATED)
        mutate_list(mutator, draw.place);
    else if (place_count(draw.place) > 0)
        mutate_value(mutator, draw.place, place_value(draw.place, 0));
}

static void mutate_frame(struct mutator *mutator, struct frame *frame)
{
    ProtobufCMessage *message = schema_open(frame, mutator->arena);
    size_t choice = below(mutator, 32);
    if (choice == 0) {
        frame->call = below(mutator, 2);
        frame->answers = below(mutator, 2);
    } else if (choice == 1 || !message) {
        frame->body = mutate_bytes(mutator, frame->body.data, frame->body.len);
    } else {
        mutate_message(mutator, message);
        frame->body = message_encode(mutator->arena, message);
    }
}

static void insert_frame(struct mutator *mutator, struct dialogue *dialogue, struct frame frame)
{
    size_t at = below(mutator, dialogue->frames.count + 1);
    ARRAY_PUSH(dialogue->frames, frame);
    struct frame *frames = dialogue->frames.items;
    memmove(frames + at + 1, frames + at, (dialogue->frames.count - 1 - at) * sizeof frame);
    frames[at] = frame;
}

static void mutate_dialogue(struct mutator *mutator, struct dialogue *dialogue)
{
    size_t count = dialogue->frames.count;
    size_t choice = count > 0 ? below(mutator, 24) : 0;
    if (choice == 0) {
        const char *type = schema_types[below(mutator, schema_type_count)]->short_name;
        insert_frame(mutator, dialogue, (struct frame){type, .answers = below(mutator, 4) == 0});
        return;
    }
    size_t at = below(mutator, count);
    struct frame *frame = &dialogue->frames.items[at];
    if (choice == 1)
        dialogue->scene = (uint8_t)below(mutator, UINT8_MAX + 1);
    else if (choice == 2)
        insert_frame(mutator, dialogue, *frame);
    else if (choice <= 4)
        memmove(frame, frame + 1, (--dialogue->frames.count - at) * sizeof *frame);
    else
        mutate_frame(mutator, frame);
}

/* Returns 0, and leaves `data` alone, if there is no room. */
static size_t store(struct dialogue *dialogue, uint8_t *data, size_t room)
{
    dialogue->frames.count = MIN(dialogue->frames.count, FRAME_LIMIT);
    ProtobufCBinaryData bytes = dialogue_encode(dialogue);
    if (bytes.len > room)
        return 0;
    memcpy(data, bytes.data, bytes.len);
    return bytes.len;
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t room, unsigned seed)
{
    AUTO_DIALOGUE dialogue = dialogue_decode(data, size);
    struct mutator mutator = {{seed}, &dialogue.arena};
    if (below(&mutator, 32) == 0)
        return LLVMFuzzerMutate(data, size, room);
    mutate_dialogue(&mutator, &dialogue);
    return store(&dialogue, data, room);
}

size_t LLVMFuzzerCustomCrossOver(const uint8_t *first, size_t first_size, const uint8_t *second,
                                 size_t second_size, uint8_t *data, size_t room, unsigned seed)
{
    AUTO_DIALOGUE dialogue = dialogue_decode(first, first_size);
    AUTO_DIALOGUE donor = dialogue_decode(second, second_size);
    struct mutator mutator = {{seed}, &dialogue.arena};
    if (donor.frames.count > 0 && below(&mutator, 4) == 0)
        insert_frame(&mutator, &dialogue, donor.frames.items[below(&mutator, donor.frames.count)]);
    else
        mutate_dialogue(&mutator, &dialogue);
    return store(&dialogue, data, room);
}
