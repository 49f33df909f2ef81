#include "common/net/listener.h"

#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/base/log.h"
#include "common/net/tcp.h"

#include <errno.h>
#include <event2/event.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <utlist.h>

enum { LINK_LIMIT = 4096, HANDSHAKE_LIMIT = 512, LEAVER_LIMIT = 32, ACCEPTS_PER_TURN = 32 };
#define REST_US (100 * MILLISECOND_US)

/*
 * A refused peer. Closing a socket that has unread input sends a reset, which can overtake the
 * reason; so it stays open, and shut for writing, until the peer has had time to read.
 */
struct leaver {
    struct listener *listener;
    struct wire *wire;
    struct timer *timer;
    struct leaver *prev, *next;
};

struct listener {
    const struct network *network;
    const struct link_handlers *handlers;
    void *context;
    int fd;
    struct event *readable;
    struct timer *rest;
    size_t link_limit;
    ARRAY(struct link *) links; /* oldest first */
    struct leaver *leavers;
    size_t leaver_count;
};

static void drop_leaver(void *context)
{
    struct leaver *leaver = context;
    DL_DELETE(leaver->listener->leavers, leaver);
    leaver->listener->leaver_count--;
    timer_free(leaver->timer);
    wire_free(leaver->wire);
    free(leaver);
}

static void see_off(void *context, struct wire *wire, const struct error *reason)
{
    struct listener *listener = context;
    log_warning("refused %s", reason->text);
    wire_flush(wire, &(struct error){0});
    shutdown(wire_socket(wire), SHUT_WR);
    if (listener->leaver_count == LEAVER_LIMIT)
        drop_leaver(listener->leavers);

    struct leaver *leaver = NEW(struct leaver);
    *leaver =
        (struct leaver){listener, wire, timer_new(listener->network->loop, drop_leaver, leaver)};
    timer_after(leaver->timer, SECOND_US);
    DL_APPEND(listener->leavers, leaver);
    listener->leaver_count++;
}

static void on_gone(void *context, struct link *link)
{
    struct listener *listener = context;
    size_t kept = 0;
    ARRAY_EACH(other, listener->links) {
        if (*other != link)
            listener->links.items[kept++] = *other;
    }
    listener->links.count = kept;
}

/* Strangers cannot crowd out the grid's own: the oldest unfinished handshake gives way. */
static bool make_room(struct listener *listener)
{
    struct link *oldest = NULL;
    size_t handshakes = 0;
    ARRAY_EACH(link, listener->links) {
        if (!link_peer(*link) && handshakes++ == 0)
            oldest = *link;
    }
    bool full = listener->links.count >= listener->link_limit;
    if (oldest && (full || handshakes >= HANDSHAKE_LIMIT))
        link_close(oldest);
    return listener->links.count < listener->link_limit;
}

static void on_readable(int listening_fd, short what, void *context)
{
    struct listener *listener = context;
    for (int i = 0; i < ACCEPTS_PER_TURN; i++) {
        struct address from;
        int fd = tcp_accept(listening_fd, &from);
        if (fd < 0 && errno != EAGAIN && errno != ECONNABORTED) {
            /* Out of descriptors, the socket stays readable, and the loop would spin. */
            event_del(listener->readable);
            timer_after(listener->rest, REST_US);
        }
        if (fd < 0)
            return;
        if (!make_room(listener)) {
            file_close(&fd);
            continue;
        }
        struct link_doorman doorman = {on_gone, see_off, listener};
        ARRAY_PUSH(listener->links, link_accept(listener->network, fd, &from, listener->handlers,
                                                listener->context, &doorman));
    }
}

static void resume(void *context)
{
    event_add(((struct listener *)context)->readable, NULL);
}

struct listener *listener_new(const struct network *network, const struct address *address,
                              const struct link_handlers *handlers, void *context,
                              struct error *error)
{
    int fd = tcp_listen(address, error);
    if (fd < 0)
        return NULL;
    struct rlimit descriptors;
    getrlimit(RLIMIT_NOFILE, &descriptors);

    struct listener *listener = NEW(struct listener);
    *listener = (struct listener){network, handlers, context, fd};
    listener->link_limit = MIN(LINK_LIMIT, descriptors.rlim_cur / 2);
    listener->readable =
        event_new(loop_base(network->loop), fd, EV_READ | EV_PERSIST, on_readable, listener);
    listener->rest = timer_new(network->loop, resume, listener);
    resume(listener);
    return listener;
}

void listener_free(struct listener *listener)
{
    if (!listener)
        return;
    while (listener->links.count > 0)
        link_fail(listener->links.items[0], &(struct error){STATUS_UNAVAILABLE, "we are stopping"});
    struct leaver *leaver, *next;
    DL_FOREACH_SAFE(listener->leavers, leaver, next)
        drop_leaver(leaver);
    timer_free(listener->rest);
    event_free(listener->readable);
    file_close(&listener->fd);
    free(listener->links.items);
    free(listener);
}
