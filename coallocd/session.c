#include "coallocd/session.h"

#include "coallocd/steering.h"
#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/dataset/name.h"
#include "common/net/service.h"
#include "proto/index.pb-c.h"

#include <utlist.h>

#define RELOCATE_US SECOND_US
enum { TRANSFERS_PER_NAME_LIMIT = 1024 };

struct session {
    struct coallocator *coallocator;
    struct link *link;
    struct request *opening; /* until it is answered */
    struct arena arena;
    const Sheaf__OpenTransfer *open;
    struct record record;
    struct steering_terms terms;
    struct steering *steering; /* once the version is found */
    struct timer *relocation;
    uint64_t began_us;

    /* A transfer starts with the holders that the client prefers, or with its site's. */
    enum { REACH_NEAR, REACH_WIDENING, REACH_ALL } reach;
    struct session *prev, *next;
};

/* No names means everyone. */
static void keep_listed(struct holder_list *holders, char *const *names, size_t count)
{
    size_t kept = 0;
    ARRAY_EACH(holder, *holders) {
        if (count == 0 ||
            words_contain((struct words){(const char **)names, count}, holder->endpoint.name))
            holders->items[kept++] = *holder;
        else
            holding_clear(&holder->holding);
    }
    holders->count = kept;
}

static bool read_holders(const struct session *session, const Sheaf__Located *located,
                         struct holder_list *holders, struct error *error)
{
    const Sheaf__OpenTransfer *open = session->open;
    if (!holder_list_from_wire(holders, located->holders, located->n_holders, session->record.bytes,
                               error))
        return false;
    keep_listed(holders, open->only_servers, open->n_only_servers);
    if (session->reach == REACH_NEAR)
        keep_listed(holders, open->preferred_servers, open->n_preferred_servers);
    return true;
}

static void describe(const struct session *session, Sheaf__Plan *plan, struct arena *arena)
{
    plan->may_widen = session->reach != REACH_ALL;
    steering_describe(session->steering, plan, arena);
}

static void send_plan(void *context)
{
    struct session *session = context;
    AUTO_ARENA arena = {0};
    Sheaf__Plan plan = SHEAF__PLAN__INIT;
    describe(session, &plan, &arena);
    link_send(session->link, &plan.base);
}

static void widen_if_short(void *context)
{
    struct session *session = context;
    if (session->reach != REACH_NEAR || !steering_falls_short(session->steering))
        return;
    const struct uplink *index = session->coallocator->index;
    if (uplink_link(index))
        link_forget_calls(uplink_link(index), session);
    session->reach = REACH_WIDENING;
    timer_after(session->relocation, 0);
}

static bool begin_steering(struct session *session, const Sheaf__Located *located,
                           struct error *error)
{
    struct request *request = session->opening;
    const struct record *record = &session->record;
    const struct strategy *strategy = session->terms.strategy;
    AUTO_HOLDERS holders = {0};
    if (!record_from_wire(&session->record, &session->arena, located->record, error) ||
        !read_holders(session, located, &holders, error))
        return false;
    if (strategy->needs_cross_storage && record->cross_losses == 0)
        return FAIL(error, STATUS_USAGE,
                    "%s is only for datasets published with --cross, and %s was not",
                    strategy->name, record->name);
    session->steering = steering_new(&session->terms, &holders);
    session->began_us = clock_now_us();
    session->coallocator->opened_counts[session->terms.background]++;

    Sheaf__Plan *plan = REQUEST_REPLY(request, sheaf__plan);
    plan->record = located->record;
    plan->warning = located->warning;
    describe(session, plan, &request->arena);
    timer_after(session->relocation, RELOCATE_US);
    log_info("%s gets %s@%s with %s", request->caller.name, record->name,
             digest_short(&record->id).text, strategy->name);
    return true;
}

static void finish_opening(struct session *session, const struct error *error)
{
    struct request *request = session->opening;
    session->opening = NULL;
    session->coallocator->declined_count += error != NULL;
    request_finish(request, error);
}

static void on_located(void *context, const void *answer, const struct error *failure)
{
    struct session *session = context;
    struct error error;
    if (answer)
        failure = begin_steering(session, answer, &error) ? NULL : &error;
    finish_opening(session, failure);
    if (session->steering)
        widen_if_short(session);
}

/* Without an index, a transfer goes on with the holders that it knows. */
static void on_relocated(void *context, const void *answer, const struct error *failure)
{
    struct session *session = context;
    AUTO_HOLDERS holders = {0};
    struct error error;
    timer_after(session->relocation, RELOCATE_US);
    if (!answer || !read_holders(session, answer, &holders, &error))
        return;
    bool widened = session->reach == REACH_WIDENING;
    if (widened)
        session->reach = REACH_ALL;
    if (steering_set_holders(session->steering, &holders) || widened)
        send_plan(session);
    widen_if_short(session);
}

static void locate(struct session *session, Sheaf__Selector *selector, link_answer_fn *done)
{
    const struct uplink *index = session->coallocator->index;
    const Sheaf__OpenTransfer *open = session->open;
    /* Servers that the client names may be at any site. */
    bool beyond_site =
        session->reach != REACH_NEAR || open->n_only_servers || open->n_preferred_servers;
    Sheaf__Locate message = SHEAF__LOCATE__INIT;
    message.selector = selector;
    message.site = open->site;
    message.scope = open->scope == SHEAF__SCOPE__SCOPE_AUTO && beyond_site
                        ? SHEAF__SCOPE__SCOPE_GRID
                        : open->scope;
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

static bool read_terms(struct steering_terms *terms, const struct request *request,
                       struct error *error)
{
    struct coallocator *coallocator = request->context;
    const struct member *self = coallocator->service->config->self;
    const Sheaf__OpenTransfer *open = request->message;
    *terms = (struct steering_terms){
        .loop = coallocator->service->network.loop,
        .fleet = coallocator->fleet,
        .crowd = coallocator->crowd,
        .forecasts = coallocator->forecasts,
        .client = request->link,
        .transfer = open->transfer,
        .background = open->purpose == SHEAF__OPEN_TRANSFER__PURPOSE__BACKGROUND,
        .strategy = strategy_find(open->strategy, error),
        .board = {.bandwidth_weight = self->coallocd.bandwidth_weight,
                  .cpu_weight = self->coallocd.cpu_weight,
                  .disk_weight = self->coallocd.disk_weight},
        .on_setback = widen_if_short,
        .on_new_slots = send_plan,
    };
    TEXT_COPY(terms->site, open->site);
    if (open->n_only_servers + open->n_preferred_servers > PLACEMENT_SERVER_LIMIT)
        return FAIL(error, STATUS_USAGE, "a transfer can name %d servers", PLACEMENT_SERVER_LIMIT);
    return terms->strategy && selector_check(open->selector, error) &&
           tuning_from_wire(&terms->board.tuning, open->tuning, error);
}

static bool check_room(const struct coallocator *coallocator, const char *name, struct error *error)
{
    size_t count = 0;
    const struct session *session;
    DL_FOREACH(coallocator->sessions, session)
        count += text_equal(link_peer(session->link)->name, name);
    return count < TRANSFERS_PER_NAME_LIMIT ||
           FAIL(error, STATUS_UNAVAILABLE, "too busy: %s is at its limit of %d transfers", name,
                TRANSFERS_PER_NAME_LIMIT);
}

bool session_on_open(struct request *request, struct error *error)
{
    struct coallocator *coallocator = request->context;
    const Sheaf__OpenTransfer *open = request->message;
    struct steering_terms terms;
    if (link_data(request->link) || !request->call)
        return FAIL(error, STATUS_OTHER, "a connection opens one transfer, with a call");
    if (!check_room(coallocator, request->caller.name, error) ||
        !read_terms(&terms, request, error))
        return false;

    /* The session keeps the message, and so the arena that it is in. */
    struct session *session = NEW(struct session);
    *session =
        (struct session){coallocator, request->link, request, request->arena, open, .terms = terms};
    request->arena = (struct arena){0};
    session->terms.record = &session->record;
    session->terms.context = session;
    session->relocation = timer_new(terms.loop, relocate, session);
    if (open->scope != SHEAF__SCOPE__SCOPE_AUTO && open->n_preferred_servers == 0)
        session->reach = REACH_ALL;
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
    struct coallocator *coallocator = request->context;
    const Sheaf__Report *report = request->message;
    struct steering *steering = steering_of(request, error);
    if (!steering || !steering_report(steering, report, error))
        return false;
    for (size_t i = 0; i < report->n_events; i++) {
        const Sheaf__Event *event = report->events[i];
        const char *server = steering_holder(steering, event->slot)->endpoint.name;
        complaints_note(&coallocator->complaints, server, event->kind);
    }
    return true;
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

struct session_views sessions_view(const struct coallocator *coallocator, struct arena *arena)
{
    struct session_views views = {
        ARENA_NEW(arena, struct session_view, sessions_count(coallocator))};
    const struct session *session;
    DL_FOREACH(coallocator->sessions, session) {
        if (session->steering)
            views.items[views.count++] =
                (struct session_view){link_peer(session->link)->name, session->began_us,
                                      &session->terms, session->steering};
    }
    return views;
}
