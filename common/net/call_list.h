/* The calls that one link has made, while they wait for their answers. All zeroes is none. */
#pragma once

#include "common/net/link.h"

struct call_list {
    struct call *waiting; /* oldest first */
    uint64_t last_number;
};

/* Returns the number to send the call with. */
uint64_t call_list_add(struct call_list *list, const ProtobufCMessageDescriptor *answer_type,
                       link_answer_fn *done, void *context);

/* The number for a call whose answer nobody waits for. */
uint64_t call_list_next_number(struct call_list *list);

/* Drops the calls made with this context, without telling it. */
void call_list_forget(struct call_list *list, const void *context);

/* The rest end calls, whose `done` may use the list. An answer to no waiting call is dropped. */
void call_list_answer(struct call_list *list, const struct frame *frame, struct arena *arena);

/* For each second that passes: fails the calls that `peer` has left unanswered too long. */
void call_list_tick(struct call_list *list, const char *peer);

/* Leaves the list empty, even of calls that are added meanwhile. */
void call_list_fail(struct call_list *list, const struct error *error);
