#include "clientd/queue/desk.h"

#include "clientd/queue/socket.h"
#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/base/log.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/listener.h>
#include <utlist.h>

#define VISIT_US (10 * SECOND_US)
#define REST_US (100 * MILLISECOND_US)
enum { VISITOR_LIMIT = 64 };

struct visitor {
    struct desk *desk;
    struct bufferevent *connection;
    struct timer *deadline;
    struct visitor *prev, *next;
};

struct desk {
    struct loop *loop;
    const char *folder;
    const struct route *routes;
    void *context;
    struct evconnlistener *listener;
    struct timer *rest;
    struct visitor *visitors;
    size_t visitor_count;
};

/* While the desk is full, callers wait in the socket's backlog. */
static void admit_if_room(void *context)
{
    struct desk *desk = context;
    if (desk->visitor_count < VISITOR_LIMIT)
        evconnlistener_enable(desk->listener);
    else
        evconnlistener_disable(desk->listener);
}

static void dismiss(void *context)
{
    struct visitor *visitor = context;
    struct desk *desk = visitor->desk;
    DL_DELETE(desk->visitors, visitor);
    desk->visitor_count--;
    bufferevent_free(visitor->connection);
    timer_free(visitor->deadline);
    free(visitor);
    admit_if_room(desk);
}

static void on_answered(struct bufferevent *connection, void *context)
{
    dismiss(context);
}

static void on_broken(struct bufferevent *connection, short what, void *context)
{
    dismiss(context);
}

static bool handle(const struct desk *desk, ProtobufCBinaryData bytes, struct request *request,
                   struct error *error)
{
    struct frame frame;
    if (!frame_decode(&request->arena, bytes, &frame, error))
        return false;
    const struct route *route = route_admit(desk->routes, &frame, request, error);
    return route && route->handle(request, error);
}

static void on_readable(struct bufferevent *connection, void *context)
{
    struct visitor *visitor = context;
    struct evbuffer *input = bufferevent_get_input(connection);
    const uint8_t *header = evbuffer_pullup(input, FRAME_HEADER_SIZE);
    if (!header)
        return;
    struct error error;
    ProtobufCBinaryData bytes;
    bool ok = frame_decode_size(header, &bytes.len, &error);
    if (ok && evbuffer_get_length(input) < FRAME_HEADER_SIZE + bytes.len)
        return;

    /* What the user may do is for the grid to say, when the download runs. */
    struct request request = {.caller.roles = ROLES_ANY, .context = visitor->desk->context};
    bytes.data = evbuffer_pullup(input, -1) + FRAME_HEADER_SIZE;
    ok = ok && handle(visitor->desk, bytes, &request, &error);
    ProtobufCBinaryData answer =
        frame_encode(&request.arena, request_answer(&request, ok ? NULL : &error), 0, request.call);
    bufferevent_disable(connection, EV_READ);
    bufferevent_setcb(connection, NULL, on_answered, on_broken, visitor);
    bufferevent_write(connection, answer.data, answer.len);
    timer_after(visitor->deadline, VISIT_US); /* a slow disk was not the visitor's fault */
    arena_clear(&request.arena);
}

static void on_accepted(struct evconnlistener *listener, int fd, struct sockaddr *address, int size,
                        void *context)
{
    struct desk *desk = context;
    if (!queue_socket_is_own(fd)) {
        log_warning("refused a caller that is another user");
        file_close(&fd);
        return;
    }
    struct visitor *visitor = NEW(struct visitor);
    *visitor = (struct visitor){
        desk, bufferevent_socket_new(loop_base(desk->loop), fd, BEV_OPT_CLOSE_ON_FREE),
        timer_new(desk->loop, dismiss, visitor)};
    bufferevent_setcb(visitor->connection, on_readable, NULL, on_broken, visitor);
    bufferevent_enable(visitor->connection, EV_READ);
    timer_after(visitor->deadline, VISIT_US);
    DL_APPEND(desk->visitors, visitor);
    desk->visitor_count++;
    admit_if_room(desk);
}

/* With no descriptor to accept into, the loop would spin. */
static void on_accept_failed(struct evconnlistener *listener, void *context)
{
    evconnlistener_disable(listener);
    timer_after(((struct desk *)context)->rest, REST_US);
}

struct desk *desk_new(struct loop *loop, const char *folder, const struct route *routes,
                      void *context, struct error *error)
{
    int fd = queue_socket_listen(folder, error);
    if (fd < 0)
        return NULL;
    struct desk *desk = NEW(struct desk);
    *desk = (struct desk){loop, folder, routes, context};
    desk->listener = evconnlistener_new(loop_base(loop), on_accepted, desk,
                                        LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, 0, fd);
    evconnlistener_set_error_cb(desk->listener, on_accept_failed);
    desk->rest = timer_new(loop, admit_if_room, desk);
    return desk;
}

void desk_free(struct desk *desk)
{
    if (!desk)
        return;
    queue_socket_remove(desk->folder);
    struct visitor *visitor, *next;
    DL_FOREACH_SAFE(desk->visitors, visitor, next)
        dismiss(visitor);
    evconnlistener_free(desk->listener);
    timer_free(desk->rest);
    free(desk);
}
