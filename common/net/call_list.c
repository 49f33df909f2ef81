#include "common/net/call_list.h"

#include <utlist.h>

enum { PATIENCE_TICKS = 30 };

struct call {
    uint64_t number;
    const ProtobufCMessageDescriptor *answer_type;
    link_answer_fn *done;
    void *context;
    unsigned age_ticks;
    struct call *prev, *next;
};

uint64_t call_list_next_number(struct call_list *list)
{
    return ++list->last_number;
}

uint64_t call_list_add(struct call_list *list, const ProtobufCMessageDescriptor *answer_type,
                       link_answer_fn *done, void *context)
{
    struct call *call = NEW(struct call);
    *call = (struct call){call_list_next_number(list), answer_type, done, context};
    DL_APPEND(list->waiting, call);
    return call->number;
}

void call_list_forget(struct call_list *list, const void *context)
{
    struct call *call, *next;
    DL_FOREACH_SAFE(list->waiting, call, next) {
        if (call->context == context) {
            DL_DELETE(list->waiting, call);
            free(call);
        }
    }
}

static void finish(struct call_list *list, struct call *call, const void *answer,
                   const struct error *error)
{
    DL_DELETE(list->waiting, call);
    call->done(call->context, answer, error);
    free(call);
}

void call_list_answer(struct call_list *list, const struct frame *frame, struct arena *arena)
{
    struct call *call;
    DL_SEARCH_SCALAR(list->waiting, call, number, frame->answers);
    if (!call)
        return;
    struct error error;
    const void *answer = frame_open(frame, call->answer_type, arena, &error);
    finish(list, call, answer, answer ? NULL : &error);
}

void call_list_tick(struct call_list *list, const char *peer)
{
    struct call *call;
    DL_FOREACH(list->waiting, call)
        call->age_ticks++;
    while (list->waiting && list->waiting->age_ticks > PATIENCE_TICKS) {
        struct error error;
        error_set(&error, STATUS_UNAVAILABLE, "%s: no answer in %d s", peer, PATIENCE_TICKS);
        finish(list, list->waiting, NULL, &error);
    }
}

void call_list_fail(struct call_list *list, const struct error *error)
{
    while (list->waiting)
        finish(list, list->waiting, NULL, error);
}
