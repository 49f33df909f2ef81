#include "common/net/http_door.h"

#include "common/base/clock.h"
#include "common/base/memory.h"
#include "common/net/tcp.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/http.h>
#include <event2/listener.h>
#include <utlist.h>

enum { VISITOR_LIMIT = 64 };
#define INPUT_LIMIT_BYTES (128 * KIB)
#define VISIT_US (10 * SECOND_US) /* to read one answer and send the next request */
#define REST_US SECOND_US

struct visitor {
    struct http_door *door;
    struct evhttp_connection *connection;
    struct timer *deadline;
    struct visitor *prev, *next;
};

struct http_door {
    struct loop *loop;
    struct evconnlistener *listener; /* the server's */
    struct timer *reopening;
    struct bufferevent *newcomer; /* accepted, and not yet a visitor; we hold a reference */
    struct visitor *visitors;     /* the one that has been silent longest first */
    size_t visitor_count;
};

/* evhttp's own limits miss the line that gives a chunk's size, which could fill our memory. */
static void on_input(struct evbuffer *input, const struct evbuffer_cb_info *change, void *context)
{
    struct visitor *visitor = context;
    if (evbuffer_get_length(input) <= INPUT_LIMIT_BYTES)
        return;
    bufferevent_disable(evhttp_connection_get_bufferevent(visitor->connection), EV_READ);
    timer_after(visitor->deadline, 0);
}

static struct evbuffer *input_of(struct evhttp_connection *connection)
{
    return bufferevent_get_input(evhttp_connection_get_bufferevent(connection));
}

static void on_left(struct evhttp_connection *connection, void *context)
{
    struct visitor *visitor = context;
    evbuffer_remove_cb(input_of(connection), on_input, visitor);
    DL_DELETE(visitor->door->visitors, visitor);
    visitor->door->visitor_count--;
    timer_free(visitor->deadline);
    free(visitor);
}

static void show_out(void *context)
{
    evhttp_connection_free(((struct visitor *)context)->connection);
}

/*
 * evhttp shows us a connection only with its first whole request, which may never come. But it is
 * the argument of its bufferevent's callbacks from the start, and NULL there once it has ended.
 */
static void admit_newcomer(struct http_door *door)
{
    if (!door->newcomer)
        return;
    void *connection;
    bufferevent_getcb(door->newcomer, NULL, NULL, NULL, &connection);
    bufferevent_decref(door->newcomer);
    door->newcomer = NULL;
    if (!connection)
        return;
    if (door->visitor_count == VISITOR_LIMIT)
        show_out(door->visitors);

    struct visitor *visitor = NEW(struct visitor);
    *visitor = (struct visitor){door, connection, timer_new(door->loop, show_out, visitor)};
    timer_after(visitor->deadline, VISIT_US);
    evhttp_connection_set_closecb(connection, on_left, visitor);
    evbuffer_add_cb(input_of(connection), on_input, visitor);
    DL_APPEND(door->visitors, visitor);
    door->visitor_count++;
}

static void reopen(void *context)
{
    struct http_door *door = context;
    admit_newcomer(door);
    evconnlistener_enable(door->listener);
    timer_after(door->reopening, REST_US);
}

/* One to a turn of the loop, so that a crowd cannot push a visitor out before it is heard. */
static struct bufferevent *on_accepted(struct event_base *base, void *context)
{
    struct http_door *door = context;
    admit_newcomer(door);
    door->newcomer = bufferevent_socket_new(base, -1, BEV_OPT_CLOSE_ON_FREE);
    if (!door->newcomer)
        abort();
    bufferevent_incref(door->newcomer);
    evconnlistener_disable(door->listener);
    timer_after(door->reopening, 0);
    return door->newcomer;
}

/*
 * Out of descriptors, the socket stays readable, and the loop would spin. The context is evhttp's,
 * with no way back to the door, which is why its timer is always set.
 */
static void on_cannot_accept(struct evconnlistener *listener, void *context)
{
    evconnlistener_disable(listener);
}

struct http_door *http_door_new(struct loop *loop, struct evhttp *server,
                                const struct address *address, struct error *error)
{
    int fd = tcp_listen(address, error);
    if (fd < 0)
        return NULL;
    struct http_door *door = NEW(struct http_door);
    door->loop = loop;
    door->listener = evconnlistener_new(loop_base(loop), NULL, NULL,
                                        LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, 0, fd);
    if (!door->listener || !evhttp_bind_listener(server, door->listener))
        abort();
    evconnlistener_set_error_cb(door->listener, on_cannot_accept);
    evhttp_set_bevcb(server, on_accepted, door);
    door->reopening = timer_new(loop, reopen, door);
    reopen(door);
    return door;
}

void http_door_free(struct http_door *door)
{
    if (!door)
        return;
    if (door->newcomer)
        bufferevent_decref(door->newcomer);
    timer_free(door->reopening);
    free(door);
}

void http_door_renew(struct http_door *door, struct evhttp_request *request)
{
    admit_newcomer(door);
    struct visitor *visitor;
    DL_SEARCH_SCALAR(door->visitors, visitor, connection, evhttp_request_get_connection(request));
    if (!visitor)
        return;
    timer_after(visitor->deadline, VISIT_US);
    DL_DELETE(door->visitors, visitor);
    DL_APPEND(door->visitors, visitor);
}
