#include "common/net/http_door.h"

#include "common/base/clock.h"
#include "common/base/memory.h"
#include "common/net/tcp.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/http.h>
#include <event2/listener.h>
#include <utlist.h>

#define VISIT_US (20 * SECOND_US) /* to read one answer and send the next request */
#define REST_US SECOND_US

/* evhttp goes on reading while it answers, and within a line of a chunked body, without end. */
#define UNREAD_LIMIT_BYTES (128 * KIB)

struct http_visitor {
    struct http_door *door;
    struct evhttp_connection *connection;
    struct timer *deadline;
    bool floods;
    loop_fn *on_left; /* NULL unless it is held */
    void *holder;
    struct http_visitor *prev, *next;
};

struct http_door {
    struct loop *loop;
    struct http_door_rules rules;
    struct evconnlistener *listener; /* the server's */
    struct timer *reopening;
    struct bufferevent *newcomer;  /* accepted, and not yet a visitor; we hold a reference */
    struct http_visitor *visitors; /* the one that has been silent longest first */
    size_t visitor_count;
};

static struct evbuffer *input_of(const struct http_visitor *visitor)
{
    return bufferevent_get_input(evhttp_connection_get_bufferevent(visitor->connection));
}

static void on_input(struct evbuffer *input, const struct evbuffer_cb_info *change, void *context)
{
    struct http_visitor *visitor = context;
    if (evbuffer_get_length(input) > UNREAD_LIMIT_BYTES) {
        http_visitor_allow(visitor, 0);
        visitor->floods = true;
    }
}

static void on_closed(struct evhttp_connection *connection, void *context)
{
    struct http_visitor *visitor = context;
    if (visitor->on_left)
        visitor->on_left(visitor->holder);
    evbuffer_remove_cb(input_of(visitor), on_input, visitor);
    DL_DELETE(visitor->door->visitors, visitor);
    visitor->door->visitor_count--;
    timer_free(visitor->deadline);
    free(visitor);
}

void http_visitor_show_out(struct http_visitor *visitor)
{
    evhttp_connection_free(visitor->connection);
}

static void on_deadline(void *context)
{
    http_visitor_show_out(context);
}

void http_visitor_allow(struct http_visitor *visitor, uint64_t duration_us)
{
    if (visitor->floods)
        return;
    if (duration_us == NEVER_US)
        timer_stop(visitor->deadline);
    else
        timer_after(visitor->deadline, duration_us);
}

static void make_room(struct http_door *door)
{
    struct http_visitor *visitor;
    DL_SEARCH_SCALAR(door->visitors, visitor, on_left, NULL);
    if (visitor)
        http_visitor_show_out(visitor);
}

/*
 * evhttp shows us a connection only with its first whole request, which may never come. But it is
 * the argument of its bufferevent's callbacks from the start, and NULL there once it has ended.
 */
static struct http_visitor *admit_newcomer(struct http_door *door)
{
    if (!door->newcomer)
        return NULL;
    void *connection;
    bufferevent_getcb(door->newcomer, NULL, NULL, NULL, &connection);
    bufferevent_decref(door->newcomer);
    door->newcomer = NULL;
    if (!connection)
        return NULL;
    if (door->visitor_count >= door->rules.visitor_limit)
        make_room(door);

    struct http_visitor *visitor = NEW(struct http_visitor);
    *visitor = (struct http_visitor){door, connection, timer_new(door->loop, on_deadline, visitor)};
    timer_after(visitor->deadline, VISIT_US);
    evhttp_connection_set_closecb(connection, on_closed, visitor);
    evbuffer_add_cb(input_of(visitor), on_input, visitor);
    DL_APPEND(door->visitors, visitor);
    door->visitor_count++;
    return visitor;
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
    door->newcomer = door->rules.new_connection
                         ? door->rules.new_connection(base, door->rules.context)
                         : bufferevent_socket_new(base, -1, BEV_OPT_CLOSE_ON_FREE);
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
                                const struct address *address, const struct http_door_rules *rules,
                                struct error *error)
{
    int fd = tcp_listen(address, error);
    if (fd < 0)
        return NULL;
    struct http_door *door = NEW(struct http_door);
    door->loop = loop;
    door->rules = *rules;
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

/* Admitting a newcomer shows another out, so it must not be done while that other is speaking. */
static struct http_visitor *visitor_of(struct http_door *door, struct evhttp_request *request)
{
    struct http_visitor *visitor;
    DL_SEARCH_SCALAR(door->visitors, visitor, connection, evhttp_request_get_connection(request));
    return visitor ? visitor : admit_newcomer(door);
}

void http_visitor_release(struct http_visitor *visitor)
{
    visitor->on_left = NULL;
    http_visitor_allow(visitor, VISIT_US);
    DL_DELETE(visitor->door->visitors, visitor);
    DL_APPEND(visitor->door->visitors, visitor);
}

void http_door_renew(struct http_door *door, struct evhttp_request *request)
{
    struct http_visitor *visitor = visitor_of(door, request);
    if (visitor)
        http_visitor_release(visitor);
}

struct http_visitor *http_door_hold(struct http_door *door, struct evhttp_request *request,
                                    loop_fn *on_left, void *context)
{
    struct http_visitor *visitor = visitor_of(door, request);
    visitor->on_left = on_left;
    visitor->holder = context;
    http_visitor_allow(visitor, NEVER_US);
    return visitor;
}
