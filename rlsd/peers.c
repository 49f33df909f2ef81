#include "rlsd/peers.h"

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/base/thread.h"
#include "proto/link.pb-c.h"
#include "rlsd/ring_wire.h"

#define ANSWER_PATIENCE_US (2500 * MILLISECOND_US)
#define FAREWELL_PATIENCE_US (2 * SECOND_US)

struct peer {
    struct endpoint endpoint;
    struct link *link;
};

struct peers {
    struct peers_settings settings;
    char self[LABEL_SIZE];
    ARRAY(struct peer) links;
    uint64_t quiet_until_us;
    size_t farewells; /* still unanswered */

    pthread_mutex_t mutex;
    bool stopped;
};

struct peers *peers_new(const struct peers_settings *settings)
{
    struct peers *peers = NEW(struct peers);
    *peers = (struct peers){*settings, .mutex = PTHREAD_MUTEX_INITIALIZER};
    TEXT_COPY(peers->self, settings->self);
    return peers;
}

void peers_free(struct peers *peers)
{
    free(peers->links.items);
    free(peers);
}

static void on_closed(void *context, struct link *link, const struct error *error)
{
    struct peers *peers = context;
    if (error->status != STATUS_UNAVAILABLE && clock_now_us() >= peers->quiet_until_us) {
        log_warning("%s", error->text);
        peers->quiet_until_us = clock_now_us() + MINUTE_US;
    }
    ARRAY_EACH(peer, peers->links) {
        if (peer->link == link) {
            struct endpoint endpoint = peer->endpoint;
            *peer = peers->links.items[--peers->links.count];
            peers->settings.on_unreachable(peers->settings.context, endpoint.name);
            return;
        }
    }
}

static struct link *link_to(struct peers *peers, const struct ring_member *member)
{
    static const struct route no_routes[] = {{0}};
    static const struct link_handlers handlers = {no_routes, .on_closed = on_closed};
    struct endpoint endpoint = {.kind = DAEMON_RLSD, .address = member->address};
    TEXT_COPY(endpoint.name, member->name);
    ARRAY_EACH(peer, peers->links) {
        if (endpoint_equal(&peer->endpoint, &endpoint))
            return peer->link;
    }
    struct link *link = link_dial(peers->settings.network, &endpoint, &handlers, peers);
    ARRAY_PUSH(peers->links, (struct peer){endpoint, link});
    return link;
}

struct letter {
    struct peers *peers;
    struct ring_member to;
    struct arena arena;
    const Sheaf__RingMessage *message;
};

static void post_letter(void *context)
{
    struct letter *letter = context;
    if (!letter->peers->stopped)
        link_send(link_to(letter->peers, &letter->to), &letter->message->base);
    arena_clear(&letter->arena);
    free(letter);
}

void peers_send(struct peers *peers, const struct ring_member *to,
                const struct ring_message *message)
{
    struct letter *letter = NEW(struct letter);
    *letter = (struct letter){peers, *to};
    letter->message = ring_message_to_wire(&letter->arena, message);
    loop_post(peers->settings.network->loop, post_letter, letter);
}

struct call {
    struct batch *batch;
    struct question *question;
    struct link *link; /* while it is open */
    bool answered;
    ProtobufCBinaryData answer;
};

/* On the asker's stack, and the loop's to use until it is done. */
struct batch {
    struct peers *peers;
    const ProtobufCMessageDescriptor *answer_type;
    ARRAY(struct call) calls;
    size_t open;
    struct arena arena;
    struct timer *timer;
    pthread_cond_t finished;
    bool done;
};

static void finish_batch(void *context)
{
    struct batch *batch = context;
    ARRAY_EACH(call, batch->calls) {
        if (call->link)
            link_forget_calls(call->link, call);
    }
    timer_free(batch->timer);
    LOCK_SCOPE(&batch->peers->mutex);
    batch->done = true;
    pthread_cond_signal(&batch->finished);
}

static void on_answer(void *context, const void *answer, const struct error *error)
{
    struct call *call = context;
    call->link = NULL;
    call->answered = answer != NULL;
    if (answer)
        call->answer = message_encode(&call->batch->arena, answer);
    else if (error->status != STATUS_INTERRUPTED)
        call->question->error = *error;
    if (--call->batch->open == 0)
        finish_batch(call->batch);
}

static void start_batch(void *context)
{
    struct batch *batch = context;
    batch->timer = timer_new(batch->peers->settings.network->loop, finish_batch, batch);
    timer_after(batch->timer, ANSWER_PATIENCE_US);
    batch->open = batch->calls.count;
    ARRAY_EACH(call, batch->calls) {
        call->link = link_to(batch->peers, &call->question->to);
        link_call(call->link, call->question->message, batch->answer_type, on_answer, call);
    }
}

static void post_batch(struct batch *batch)
{
    LOCK_SCOPE(&batch->peers->mutex);
    batch->done = batch->peers->stopped || batch->calls.count == 0;
    if (!batch->done)
        loop_post(batch->peers->settings.network->loop, start_batch, batch);
}

static void await_batch(struct batch *batch)
{
    LOCK_SCOPE(&batch->peers->mutex);
    while (!batch->done)
        pthread_cond_wait(&batch->finished, &batch->peers->mutex);
}

static void ask_self(const struct peers *peers, struct question *question, struct arena *arena)
{
    const struct route *route = peers->settings.routes;
    while (route->type != question->message->descriptor)
        route++;
    struct request request = {question->message, .caller.roles = ROLE_RLSD,
                              .context = peers->settings.route_context, .arena = *arena};
    TEXT_COPY(request.caller.name, peers->self);
    if (route->handle(&request, &question->error))
        question->answer = (void *)request.reply;
    *arena = request.arena;
}

void peers_ask(struct peers *peers, struct question *questions, size_t count,
               const ProtobufCMessageDescriptor *answer_type, struct arena *arena)
{
    struct batch batch = {peers, answer_type, .finished = PTHREAD_COND_INITIALIZER};
    for (struct question *question = questions; question < questions + count; question++) {
        question->answer = NULL;
        error_set(&question->error, STATUS_UNAVAILABLE, "the index on %s does not answer",
                  question->to.name);
        if (!text_equal(question->to.name, peers->self))
            ARRAY_PUSH(batch.calls, (struct call){&batch, question});
    }
    post_batch(&batch);
    for (struct question *question = questions; question < questions + count; question++) {
        if (text_equal(question->to.name, peers->self))
            ask_self(peers, question, arena);
    }
    await_batch(&batch);
    ARRAY_EACH(call, batch.calls) {
        if (call->answered)
            call->question->answer =
                message_decode(arena, answer_type, call->answer, &call->question->error);
    }
    arena_clear(&batch.arena);
    free(batch.calls.items);
}

static void end_farewells(void *context)
{
    loop_stop(((struct peers *)context)->settings.network->loop);
}

static void on_farewell(void *context, const void *answer, const struct error *error)
{
    struct peers *peers = context;
    if (--peers->farewells == 0)
        end_farewells(peers);
}

/* A peer that answers a ping has read all that came before it. */
static void say_farewell(struct peers *peers)
{
    struct loop *loop = peers->settings.network->loop;
    ARRAY_EACH(peer, peers->links) {
        if (!link_peer(peer->link))
            continue;
        peers->farewells++;
        link_call(peer->link, &(Sheaf__Ping)SHEAF__PING__INIT.base, &sheaf__done__descriptor,
                  on_farewell, peers);
    }
    if (peers->farewells == 0)
        return;
    struct timer *timer = timer_new(loop, end_farewells, peers);
    timer_after(timer, FAREWELL_PATIENCE_US);
    loop_run(loop);
    timer_free(timer);
}

void peers_stop(struct peers *peers)
{
    struct loop *loop = peers->settings.network->loop;
    loop_drain(loop);
    pthread_mutex_lock(&peers->mutex);
    peers->stopped = true;
    pthread_mutex_unlock(&peers->mutex);
    loop_drain(loop);
    say_farewell(peers);
    while (peers->links.count > 0)
        link_close(peers->links.items[--peers->links.count].link);
}
