#include "common/net/route.h"

#include "proto/link.pb-c.h"

const struct route *route_admit(const struct route *routes, const struct frame *frame,
                                struct request *request, struct error *error)
{
    struct arena *arena = &request->arena;
    const struct route *route = routes;
    while (route && route->type && !frame_is(frame, route->type))
        route++;
    request->call = frame->call;
    if (!route || !route->type) {
        error_set(error, STATUS_OTHER, "a %s message is not expected here", frame->type);
        return NULL;
    }
    if (!(route->roles & request->caller.roles)) {
        error_set(error, STATUS_DENIED, "the certificate of %s has the role %s, and this needs %s",
                  request->caller.name,
                  words_join(arena, role_names(arena, request->caller.roles), ", "),
                  words_join(arena, role_names(arena, route->roles), " or "));
        return NULL;
    }
    request->message = message_decode(arena, route->type, frame->body, error);
    return request->message ? route : NULL;
}

const ProtobufCMessage *request_answer(struct request *request, const struct error *error)
{
    if (error)
        return failure_to_wire(&request->arena, error);
    return request->reply ? request->reply : MESSAGE_NEW(&request->arena, sheaf__done);
}
