#include "common/net/caller.h"

#include "common/base/clock.h"

#define PATIENCE_US (10 * SECOND_US)
#define PAUSE_US (50 * MILLISECOND_US)

struct caller {
    struct tls *tls;
    struct endpoint_list endpoints;
    const struct halt *halt;
    size_t current;
    struct stream *stream;
};

struct caller *caller_new(struct tls *tls, const struct endpoint_list *endpoints,
                          const struct halt *halt)
{
    struct caller *caller = NEW(struct caller);
    *caller = (struct caller){tls, endpoint_list_copy(endpoints), halt};
    return caller;
}

void caller_free(struct caller *caller)
{
    if (!caller)
        return;
    stream_free(caller->stream);
    free(caller->endpoints.items);
    free(caller);
}

static void move_on(struct caller *caller)
{
    stream_free(caller->stream);
    caller->stream = NULL;
    caller->current = (caller->current + 1) % caller->endpoints.count;
}

/* Dials each daemon at most once. */
static bool connect_to_any(struct caller *caller, struct error *error)
{
    error_set(error, STATUS_USAGE, "the config lists no daemon to ask");
    for (size_t tried = 0; !caller->stream && tried < caller->endpoints.count; tried++) {
        caller->stream = stream_dial(caller->tls, &caller->endpoints.items[caller->current],
                                     caller->halt, error);
        if (caller->stream)
            stream_set_patience(caller->stream, PATIENCE_US);
        else
            move_on(caller);
    }
    return caller->stream != NULL;
}

void *caller_call(struct caller *caller, const ProtobufCMessage *message,
                  const ProtobufCMessageDescriptor *answer_type, struct arena *arena,
                  struct error *error)
{
    uint64_t deadline_us = clock_now_us() + PATIENCE_US;
    for (size_t tried = 1; connect_to_any(caller, error); tried++) {
        /* An answer speaks for them all, so its Failure names no daemon. */
        struct frame frame;
        if (stream_ask(caller->stream, message, arena, &frame, error)) {
            void *answer = frame_open(&frame, answer_type, arena, error);
            if (answer || error->status != STATUS_UNAVAILABLE)
                return answer;
        }
        move_on(caller);
        if (error->status == STATUS_INTERRUPTED)
            break;
        if (tried >= caller->endpoints.count &&
            (error->status != STATUS_UNAVAILABLE || clock_now_us() > deadline_us ||
             !halt_sleep(caller->halt, PAUSE_US, error)))
            break;
    }
    return NULL;
}
