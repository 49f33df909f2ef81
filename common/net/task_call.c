#include "common/net/task_call.h"

#include "common/base/clock.h"
#include "proto/replica.pb-c.h"

/* A server that is at work says so several times a second. */
#define PATIENCE_US (10 * SECOND_US)

static void *await_answer(const struct task_call *call, struct stream *stream,
                          const ProtobufCMessageDescriptor *answer_type, struct arena *arena,
                          struct error *error)
{
    for (;;) {
        AUTO_ARENA scratch = {0};
        struct frame frame;
        if (!stream_receive(stream, &scratch, &frame, error))
            return NULL;
        if (!frame_is(&frame, &sheaf__progress__descriptor))
            return stream_open(stream, &frame, answer_type, arena, error);
        const Sheaf__Progress *progress =
            stream_open(stream, &frame, &sheaf__progress__descriptor, &scratch, error);
        if (!progress)
            return NULL;
        if (call->progress) {
            call->progress->done_bytes = progress->done_bytes;
            call->progress->total_bytes = progress->total_bytes;
        }
    }
}

void *task_call(const struct task_call *call, const ProtobufCMessage *message,
                const ProtobufCMessageDescriptor *answer_type, struct arena *arena,
                struct error *error)
{
    AUTO_STREAM *stream = stream_dial(call->tls, call->server, call->halt, error);
    if (!stream)
        return NULL;
    stream_set_patience(stream, PATIENCE_US);
    return stream_send(stream, message, NULL, 0, error)
               ? await_answer(call, stream, answer_type, arena, error)
               : NULL;
}
