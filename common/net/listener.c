#include "common/net/listener.h"

#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/base/log.h"
#include "common/net/tcp.h"

#include <errno.h>
#include <event2/event.h>
#include <sys/socket.h>
#include <utlist.h>

/* Strangers get an eighth of the descriptors. The roll limits those with a certificate. */
enum { HANDSHAKE_LIMIT = 1024, DESCRIPTORS_PER_HANDSHAKE = 8 };
enum { LEAVER_LIMIT = 32, LOGGED_REFUSALS_PER_MINUTE = 30 };

/* A handshake takes milliseconds. In a rush, newcomers wait, and open links are still served. */
enum { ACCEPTS_PER_TURN = 2 };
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
    size_t handshake_limit;
    ARRAY(struct link *) links; /* oldest first */
    struct leaver *leavers;
    size_t leaver_count;
    struct listener_counts counts;
    uint64_t minute_began_us;
    unsigned refusals; /* since then */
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

/* Anyone can be refused, as often as they like, and that must not fill the disk. */
static void log_refusal(struct listener *listener, const struct error *reason)
{
    if (clock_now_us() - listener->minute_began_us > MINUTE_US) {
        listener->minute_began_us = clock_now_us();
        listener->refusals = 0;
    }
    if (++listener->refusals <= LOGGED_REFUSALS_PER_MINUTE)
        log_warning("refused %s%s", reason->text,
                    listener->refusals == LOGGED_REFUSALS_PER_MINUTE
                        ? " (no more refusals are logged this minute)"
                        : "");
}

static void see_off(void *context, struct wire *wire, const struct error *reason)
{
    struct listener *listener = context;
    if (reason->status == STATUS_UNAVAILABLE)
        listener->counts.crowded_out++;
    else
        listener->counts.refused++;
    log_refusal(listener, reason);
    wire_flush(wire, &(struct error){0});
    shutdown(wire_socket(wire), SHUT_WR);
    if (listener->leaver_count == MIN(LEAVER_LIMIT, listener->handshake_limit))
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
static void make_room(struct listener *listener)
{
    struct link *oldest = NULL;
    size_t handshakes = 0;
    ARRAY_EACH(link, listener->links) {
        if (!link_peer(*link) && handshakes++ == 0)
            oldest = *link;
    }
    if (handshakes < listener->handshake_limit)
        return;
    listener->counts.crowded_out++;
    link_close(oldest);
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
        listener->counts.accepted++;
        /* Shaking hands with those who tired of waiting would make the next ones give up too. */
        if (tcp_has_hung_up(fd)) {
            file_close(&fd);
            continue;
        }
        make_room(listener);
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
    struct listener *listener = NEW(struct listener);
    *listener = (struct listener){network, handlers, context, fd};
    listener->handshake_limit =
        CLAMP(tcp_descriptor_limit() / DESCRIPTORS_PER_HANDSHAKE, 1, HANDSHAKE_LIMIT);
    listener->readable =
        event_new(loop_base(network->loop), fd, EV_READ | EV_PERSIST, on_readable, listener);
    listener->rest = timer_new(network->loop, resume, listener);
    resume(listener);
    return listener;
}

struct listener_counts listener_counts(const struct listener *listener)
{
    struct listener_counts counts = listener->counts;
    counts.open = listener->links.count;
    return counts;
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
