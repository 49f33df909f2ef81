/*
 * Every daemon's handlers. An input is what one member of the grid says to one real daemon, which
 * must survive it, give well-formed answers, and in the end stop cleanly with nothing leaked.
 *
 * What an input changes stays for the next few, so a finding may need them too.
 */
#include "common/base/clock.h"
#include "tests/fuzz/dialogue.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/lab_daemons.h"
#include "tests/fuzz/schema.h"

#include <poll.h>

/* An answer that takes longer is not waited for. It is no finding: it may wait for a third party.
 */
#define PATIENCE_US (100 * MILLISECOND_US)

/* By then the tree has probably been removed, or the server retired. */
enum { INPUTS_PER_GRID = 500 };

/* A handshake costs more than most inputs do, so connections are kept while they are of use. */
static struct stream *streams[LAB_MEMBER_COUNT][DAEMON_KIND_COUNT];

static void hang_up(struct stream **stream)
{
    stream_free(*stream);
    *stream = NULL;
}

static void close_grid(void)
{
    lab_daemons_stop();
    for (size_t caller = 0; caller < LAB_MEMBER_COUNT; caller++) {
        for (enum daemon_kind kind = 0; kind < DAEMON_KIND_COUNT; kind++)
            hang_up(&streams[caller][kind]);
    }
}

static void open_grid(void)
{
    struct error error;
    lab_daemons_start();
    for (size_t i = 0; i < LAB_OPENING_CHORES; i++)
        MUST(lab_run(&lab_chores[i], &error));
}

int LLVMFuzzerInitialize(int *count, char ***arguments)
{
    lab_prepare();
    open_grid();
    atexit(close_grid);
    return 0;
}

static bool await_answer(struct wire *wire, uint64_t call)
{
    uint64_t deadline_us = clock_now_us() + PATIENCE_US;
    while (clock_now_us() < deadline_us) {
        AUTO_ARENA arena = {0};
        struct error error;
        struct frame frame;
        wire_flush(wire, &error);
        enum wire_result result = wire_get(wire, &arena, &frame, &error);
        if (result == WIRE_FAILED)
            return false;
        if (result == WIRE_WAIT) {
            poll(&(struct pollfd){wire_socket(wire), POLLIN}, 1, 10);
            continue;
        }
        assert(schema_open(&frame, &arena));
        if (frame.answers == call)
            return true;
    }
    return false;
}

/* Sends a frame, and the raw bytes that follow it. Returns the index of the next frame. */
static size_t send_frame(struct wire *wire, struct dialogue *dialogue, size_t index)
{
    const struct frame *frames = dialogue->frames.items;
    ProtobufCBinaryData bytes = dialogue_encode_frame(dialogue, &frames[index++]);
    wire_put_bytes(wire, bytes.data, bytes.len);
    for (; index < dialogue->frames.count && frame_is_raw(&frames[index]); index++)
        wire_put_bytes(wire, frames[index].body.data, frames[index].body.len);
    wire_flush(wire, &(struct error){0});
    return index;
}

/* Makes each frame a call, to know when it has been handled. False if the connection is spent. */
static bool converse(struct wire *wire, struct dialogue *dialogue)
{
    static const char *openers[] = {"Attach", "OpenTransfer", "OpenUpload"};
    static uint64_t last_call;
    bool spent = false;
    for (size_t index = 0; index < dialogue->frames.count;) {
        struct frame *frame = &dialogue->frames.items[index];
        *frame = (struct frame){frame->type, ++last_call, 0, frame->body};
        spent |= words_contain((struct words){openers, COUNT_OF(openers)}, frame->type);
        index = send_frame(wire, dialogue, index);
        if (!await_answer(wire, last_call))
            return false;
    }
    return !spent;
}

static struct stream *dial(size_t caller, enum daemon_kind kind)
{
    struct endpoint daemon = endpoint_of(lab_members[LAB_HOST_A].config->self, kind);
    struct error error;
    struct stream *stream = NULL;
    /* If the daemon is stuck and not just slow, the fuzzer's own timeout says so. */
    while (!stream)
        stream = stream_dial(lab_members[caller].tls, &daemon, NULL, &error);
    return stream;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static unsigned inputs;
    AUTO_DIALOGUE dialogue = dialogue_decode(data, size);
    if (++inputs % INPUTS_PER_GRID == 0) {
        close_grid();
        open_grid();
    }
    size_t caller = LAB_SCENE_CALLER(dialogue.scene);
    enum daemon_kind kind = LAB_SCENE_KIND(dialogue.scene);
    struct stream **stream = &streams[caller][kind];
    if (!*stream)
        *stream = dial(caller, kind);
    if (LAB_SCENE_IS_HASTY(dialogue.scene)) {
        for (size_t index = 0; index < dialogue.frames.count;)
            index = send_frame(stream_wire(*stream), &dialogue, index);
    } else if (converse(stream_wire(*stream), &dialogue)) {
        return 0;
    }
    hang_up(stream);
    return 0;
}
