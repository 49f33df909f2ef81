#include "common/net/link.h"

#include "common/base/clock.h"
#include "common/net/call_list.h"
#include "common/net/dialer.h"
#include "common/net/tcp.h"
#include "proto/link.pb-c.h"

#include <event2/event.h>

/* Deadlines count ticks of a second, not the clock, so that our own pauses condemn no peer. */
enum {
    SILENCE_TICKS = 5,
    ACCEPT_HANDSHAKE_TICKS = 10,
    FRAME_TICKS = 60,
    IDLE_TICKS = 120,
};

enum { FRAMES_PER_TURN = 64, OPEN_REQUEST_LIMIT = 256 };
#define OPEN_REQUEST_LIMIT_BYTES (32 * MIB)
#define OUTPUT_PAUSE_BYTES (4 * MIB)
#define OUTPUT_LIMIT_BYTES (64 * MIB)

struct link {
    const struct network *network;
    const struct link_handlers *handlers;
    void *context;
    void *data;
    bool accepted;
    struct link_doorman doorman;
    struct endpoint_text name;

    unsigned references;
    struct wire *wire; /* NULL once the link has ended */
    struct dialer *dialer;
    struct event *readable;
    struct event *writable;
    struct timer *ticker;
    bool paused;

    struct call_list calls;
    unsigned open_requests;
    size_t open_request_bytes;
    unsigned silent_ticks;
    unsigned unfinished_frame_ticks;
};

/* A request, and what the link needs to see it through. */
struct errand {
    struct request request;
    const struct route *route;
    size_t bytes;
    bool *deferred; /* on the stack of whoever called the handler */
    bool ok;
    struct error error;
};

static struct link *hold(struct link *link)
{
    link->references++;
    return link;
}

static void release(struct link **link)
{
    if (--(*link)->references == 0)
        free(*link);
}

/* A handler may end the link, which must then outlive the function that called the handler. */
#define HOLD_SCOPE(link) AUTO(release) __attribute__((unused)) struct link *held = hold(link)

/* Every ending comes through here. Returns the connection, for the caller to dispose of. */
static struct wire *end(struct link *link, const struct error *error, bool notify)
{
    struct wire *wire = link->wire;
    if (!wire)
        return NULL;
    link->wire = NULL;
    if (link->dialer)
        dialer_cancel(link->dialer);
    if (link->readable) {
        event_free(link->readable);
        event_free(link->writable);
    }
    timer_free(link->ticker);
    if (link->accepted)
        link->doorman.on_gone(link->doorman.context, link);
    call_list_fail(&link->calls, error);
    if (notify && link->handlers->on_closed)
        link->handlers->on_closed(link->context, link, error);
    release(&link);
    return wire;
}

static const struct error closed = {STATUS_INTERRUPTED, "the connection was closed"};

struct wire *link_detach(struct link *link)
{
    return end(link, &closed, true);
}

void link_close(struct link *link)
{
    struct wire *wire = link ? end(link, &closed, false) : NULL;
    if (wire && wire_peer(wire))
        wire_flush(wire, &(struct error){0});
    wire_free(wire);
}

void link_fail(struct link *link, const struct error *error)
{
    if (!link->wire)
        return;
    struct link_doorman doorman = link->doorman;
    struct error cause = *error;
    wire_check(link->wire, &cause); /* a revocation explains whatever else went wrong */
    struct error named = cause;
    error_prefix(&named, "%s", link_name(link));
    struct wire *wire = end(link, &named, true);
    if (!doorman.see_off || (cause.status == STATUS_UNAVAILABLE && !wire_was_turned_away(wire))) {
        wire_free(wire);
        return;
    }
    AUTO_ARENA arena = {0};
    wire_put(wire, failure_to_wire(&arena, &cause), 0, 0);
    doorman.see_off(doorman.context, wire, &named);
}

static void put(struct link *link, const ProtobufCMessage *message, uint64_t call, uint64_t answers)
{
    if (!link->wire)
        return;
    wire_put(link->wire, message, call, answers);
    /* Whatever is sent in one turn of the loop leaves together. */
    if (link->writable)
        event_active(link->writable, EV_WRITE, 0);
}

void link_send(struct link *link, const ProtobufCMessage *message)
{
    put(link, message, 0, 0);
}

void link_call(struct link *link, const ProtobufCMessage *message,
               const ProtobufCMessageDescriptor *answer_type, link_answer_fn *done, void *context)
{
    /* A link that is ending still fails every call on its list. */
    put(link, message, call_list_add(&link->calls, answer_type, done, context), 0);
}

void link_forget_calls(struct link *link, const void *context)
{
    call_list_forget(&link->calls, context);
}

/* We stop reading from a caller that does not read its answers, or has too much work open. */
static void regulate(struct link *link)
{
    bool pause = link->accepted && (wire_queued_bytes(link->wire) > OUTPUT_PAUSE_BYTES ||
                                    link->open_requests >= OPEN_REQUEST_LIMIT ||
                                    link->open_request_bytes > OPEN_REQUEST_LIMIT_BYTES);
    if (pause && !link->paused) {
        event_del(link->readable);
    } else if (!pause && link->paused) {
        event_add(link->readable, NULL);
        event_active(link->readable, EV_READ, 0);
    }
    link->paused = pause;
}

void request_defer(struct request *request)
{
    *((struct errand *)request)->deferred = true;
}

void request_finish(struct request *request, const struct error *error)
{
    struct link *link = request->link;
    link->open_requests--;
    link->open_request_bytes -= ((struct errand *)request)->bytes;
    if (request->call)
        put(link, request_answer(request, error), 0, request->call);
    else if (error)
        link_fail(link, error);
    if (link->wire)
        regulate(link);
    release(&link);
    arena_clear(&request->arena);
    free(request);
}

static void run_errand(void *context)
{
    struct errand *errand = context;
    errand->ok = errand->route->handle(&errand->request, &errand->error);
}

static void finish_errand(void *context)
{
    struct errand *errand = context;
    request_finish(&errand->request, errand->ok ? NULL : &errand->error);
}

/* Takes the arena. */
static void take_request(struct link *link, const struct frame *frame, struct arena *arena)
{
    struct errand *errand = NEW(struct errand);
    errand->request = (struct request){
        .caller = *link_peer(link), .context = link->context, .link = hold(link), .arena = *arena};
    *arena = (struct arena){0};
    link->open_requests++;
    errand->route = route_admit(link->handlers->routes, frame, &errand->request, &errand->error);
    errand->bytes = errand->request.arena.allocated_bytes;
    link->open_request_bytes += errand->bytes;
    if (!errand->route) {
        finish_errand(errand);
    } else if (errand->route->blocks) {
        workers_submit(link->network->workers, run_errand, finish_errand, errand);
    } else {
        /* A handler that defers may finish, and so free, the request before it returns. */
        struct error error;
        bool deferred = false;
        errand->deferred = &deferred;
        bool ok = errand->route->handle(&errand->request, &error);
        if (!deferred)
            request_finish(&errand->request, ok ? NULL : &error);
    }
}

static enum wire_result take_frame(struct link *link, struct error *error)
{
    AUTO_ARENA arena = {0};
    struct frame frame;
    enum wire_result result = wire_get(link->wire, &arena, &frame, error);
    if (result != WIRE_DONE)
        return result;
    link->unfinished_frame_ticks = 0;
    if (frame.answers)
        call_list_answer(&link->calls, &frame, &arena);
    else if (frame_is(&frame, &sheaf__ping__descriptor))
        put(link, MESSAGE_NEW(&arena, sheaf__done), 0, frame.call);
    else if (frame_is_failure(&frame, &arena, error))
        return WIRE_FAILED;
    else
        take_request(link, &frame, &arena);
    return WIRE_DONE;
}

static enum wire_result shake_hands(struct link *link, struct error *error)
{
    enum wire_result result = wire_handshake(link->wire, error);
    event_active(link->writable, EV_WRITE, 0);
    if (result != WIRE_DONE)
        return result;
    if (link->accepted) {
        AUTO_FREE char *name = text_new("%s at %s", link_peer(link)->name, link->name.text);
        TEXT_COPY(link->name.text, name);
    }
    if (link->handlers->on_ready)
        link->handlers->on_ready(link->context, link);
    return WIRE_DONE;
}

static void on_readable(int fd, short what, void *context)
{
    struct link *link = context;
    HOLD_SCOPE(link);
    struct error error;
    enum wire_result result = link_peer(link) ? WIRE_DONE : shake_hands(link, &error);
    if (result == WIRE_DONE)
        link->silent_ticks = 0;
    for (int taken = 0; result == WIRE_DONE && link->wire && !link->paused; taken++) {
        if (taken == FRAMES_PER_TURN) {
            /* Give the other links a turn; the rest may be buffered, where no poll would see it. */
            event_add(link->readable, &(struct timeval){0});
            return;
        }
        result = take_frame(link, &error);
        if (link->wire)
            regulate(link);
    }
    if (result == WIRE_FAILED)
        link_fail(link, &error);
    else if (link->wire && !link->paused)
        event_add(link->readable, NULL);
}

static void on_writable(int fd, short what, void *context)
{
    struct link *link = context;
    struct error error;
    /* A broken socket is left to the reading side, where the peer's reason may be waiting. */
    if (wire_flush(link->wire, &error) == WIRE_WAIT)
        event_add(link->writable, NULL);
    if (wire_queued_bytes(link->wire) > OUTPUT_LIMIT_BYTES)
        link_fail(link, &(struct error){STATUS_UNAVAILABLE, "it does not read what we send"});
    else
        regulate(link);
}

static const char *overdue(struct link *link)
{
    unsigned limit = !link->accepted   ? SILENCE_TICKS
                     : link_peer(link) ? IDLE_TICKS
                                       : ACCEPT_HANDSHAKE_TICKS;
    if (++link->silent_ticks > limit)
        return link_peer(link) ? "it has stopped answering" : "it did not finish the handshake";
    if (wire_is_mid_frame(link->wire) && ++link->unfinished_frame_ticks > FRAME_TICKS)
        return "it took over a minute to send one frame";
    return NULL;
}

static void on_tick(void *context)
{
    struct link *link = context;
    HOLD_SCOPE(link);
    struct error error;
    const char *reason = overdue(link);
    if (reason)
        error_set(&error, STATUS_UNAVAILABLE, "%s", reason);
    if (reason || (link_peer(link) && !wire_check(link->wire, &error))) {
        link_fail(link, &error);
        return;
    }
    if (!link->accepted && link_peer(link))
        put(link, &(Sheaf__Ping)SHEAF__PING__INIT.base, call_list_next_number(&link->calls), 0);
    call_list_tick(&link->calls, link_name(link));
}

static struct link *link_new(const struct network *network, const struct endpoint *endpoint,
                             const struct link_handlers *handlers, void *context)
{
    struct link *link = NEW(struct link);
    *link = (struct link){.network = network, .handlers = handlers, .context = context};
    link->references = 1;
    link->wire = wire_new(network->tls, endpoint);
    link->ticker = timer_new(network->loop, on_tick, link);
    return link;
}

static void take_socket(struct link *link, int fd)
{
    struct event_base *base = loop_base(link->network->loop);
    wire_set_socket(link->wire, fd);
    link->readable = event_new(base, fd, EV_READ, on_readable, link);
    link->writable = event_new(base, fd, EV_WRITE, on_writable, link);
    event_active(link->readable, EV_READ, 0);
    timer_every(link->ticker, SECOND_US);
}

static void on_dialled(void *context, int fd, const struct error *error)
{
    struct link *link = context;
    link->dialer = NULL;
    if (fd >= 0)
        take_socket(link, fd);
    else
        link_fail(link, error);
}

struct link *link_dial(const struct network *network, const struct endpoint *endpoint,
                       const struct link_handlers *handlers, void *context)
{
    struct link *link = link_new(network, endpoint, handlers, context);
    link->name = endpoint_format(endpoint);
    link->dialer = dialer_start(network->loop, &endpoint->address, SILENCE_TICKS * SECOND_US,
                                on_dialled, link);
    return link;
}

struct link *link_accept(const struct network *network, int fd, const struct address *from,
                         const struct link_handlers *handlers, void *context,
                         const struct link_doorman *doorman)
{
    struct link *link = link_new(network, NULL, handlers, context);
    TEXT_COPY(link->name.text, address_format(from).text);
    link->accepted = true;
    link->doorman = *doorman;
    take_socket(link, fd);
    return link;
}

const struct identity *link_peer(const struct link *link)
{
    return link->wire ? wire_peer(link->wire) : NULL;
}

const char *link_name(const struct link *link)
{
    return link->name.text;
}

const struct network *link_network(const struct link *link)
{
    return link->network;
}

uint64_t link_round_trip_us(const struct link *link)
{
    return link_peer(link) ? tcp_round_trip_us(wire_socket(link->wire)) : 0;
}

void link_set_data(struct link *link, void *data)
{
    link->data = data;
}

void *link_data(const struct link *link)
{
    return link->data;
}
