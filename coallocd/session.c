#include "coallocd/session.h"

#include "coallocd/steering.h"
#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/dataset/name.h"
#include "common/net/service.h"
#include "proto/index.pb-c.h"

#include <utlist.h>

#define RELOCATE_US SECOND_US

struct session {
    struct coallocator *coallocator;
    struct link *link;
    struct request *opening; /* until it is answered */
    struct arena arena;
    struct record record;
    struct steering_terms terms;
    struct steering *steering; /* once the version is found */
    struct timer *relocation;
    struct session *prev, *next;
};

static bool begin_steering(struct session *session, const Sheaf__Located *located,
                           struct error *error)
{
    struct request *request = session->opening;
    AUTO_HOLDERS holders = {0};
    if (!record_from_wire(&session->record, &session->arena, located->record, error) ||
        !holder_list_from_wire(&holders, located->holders, located->n_holders,
                               session->record.bytes, error))
        return false;
    session->steering = steering_new(&session->terms);
    steering_set_holders(session->steering, &holders);

    Sheaf__Plan *plan = REQUEST_REPLY(request, sheaf__plan);
    plan->record = located->record;
    steering_describe(session->steering, plan, &request->arena);
    timer_after(session->relocation, RELOCATE_US);
    log_info("%s gets %s@%s with %s", request->caller.name, session->record.name,
             digest_short(&session->record.id).text, session->terms.strategy->name);
    return true;
}

static void finish_opening(struct session *session, const struct error *error)
{
    struct request *request = session->opening;
    session->opening = NULL;
    request_finish(request, error);
}

static void on_located(void *context, const void *answer, const struct error *failure)
{
    struct session *session = context;
    struct error error;
    if (answer)
        failure = begin_steering(session, answer, &error) ? NULL : &error;
    finish_opening(session, failure);
}

/* Without an index, a transfer goes on with the holders that it knows. */
static void on_relocated(void *context, const void *answer, const struct error *failure)
{
    struct session *session = context;
    const Sheaf__Located *located = answer;
    AUTO_HOLDERS holders = {0};
    struct error error;
    timer_after(session->relocation, RELOCATE_US);
    if (!located ||
        !holder_list_from_wire(&holders, located->holders, located->n_holders,
                               session->record.bytes, &error) ||
        !steering_set_holders(session->steering, &holders))
        return;
    AUTO_ARENA arena = {0};
    Sheaf__Plan plan = SHEAF__PLAN__INIT;
    steering_describe(session->steering, &plan, &arena);
    link_send(session->link, &plan.base);
}

static void locate(struct session *session, Sheaf__Selector *selector, link_answer_fn *done)
{
    const struct uplink *index = session->coallocator->index;
    Sheaf__Locate message = SHEAF__LOCATE__INIT;
    message.selector = selector;
    if (uplink_link(index)) {
        link_call(uplink_link(index), &message.base, &sheaf__located__descriptor, done, session);
        return;
    }
    struct error error;
    error_set(&error, STATUS_UNAVAILABLE, "the index is unavailable: %s",
              uplink_error(index)->text);
    done(session, NULL, &error);
}

static void relocate(void *context)
{
    struct session *session = context;
    AUTO_ARENA arena = {0};
    locate(session, record_selector(&arena, &session->record), on_relocated);
}

bool session_on_open(struct request *request, struct error *error)
{
    struct coallocator *coallocator = request->context;
    const Sheaf__OpenTransfer *open = request->message;
    if (link_data(request->link) || !request->call)
        return FAIL(error, STATUS_OTHER, "a connection opens one transfer, with a call");
    const struct strategy *strategy = strategy_find(open->strategy, error);
    if (!strategy || !selector_check(open->selector, error))
        return false;

    struct loop *loop = coallocator->service->network.loop;
    struct session *session = NEW(struct session);
    *session = (struct session){coallocator, request->link, request};
    session->terms = (struct steering_terms){loop,           coallocator->fleet, request->link,
                                             open->transfer, &session->record,   strategy};
    session->relocation = timer_new(loop, relocate, session);
    DL_APPEND(coallocator->sessions, session);
    link_set_data(request->link, session);
    request_defer(request);
    locate(session, open->selector, on_located);
    return true;
}

static struct steering *steering_of(const struct request *request, struct error *error)
{
    const struct session *session = link_data(request->link);
    if (!session || !session->steering)
        error_set(error, STATUS_OTHER, "no transfer is open on this connection");
    return session ? session->steering : NULL;
}

bool session_on_want(struct request *request, struct error *error)
{
    struct steering *steering = steering_of(request, error);
    return steering && steering_want(steering, request->message, error);
}

bool session_on_report(struct request *request, struct error *error)
{
    struct steering *steering = steering_of(request, error);
    return steering && steering_report(steering, request->message, error);
}

void session_on_closed(void *context, struct link *link, const struct error *error)
{
    struct coallocator *coallocator = context;
    struct session *session = link_data(link);
    if (!session)
        return;
    if (uplink_link(coallocator->index))
        link_forget_calls(uplink_link(coallocator->index), session);
    if (session->opening)
        finish_opening(session, error);
    DL_DELETE(coallocator->sessions, session);
    steering_free(session->steering);
    timer_free(session->relocation);
    arena_clear(&session->arena);
    free(session);
}

void sessions_contact_changed(void *context, const struct contact *contact)
{
    struct session *session;
    DL_FOREACH(((struct coallocator *)context)->sessions, session) {
        if (session->steering)
            steering_contact_changed(session->steering, contact);
    }
}

size_t sessions_count(const struct coallocator *coallocator)
{
    size_t count;
    const struct session *session;
    DL_COUNT(coallocator->sessions, session, count);
    return count;
}
