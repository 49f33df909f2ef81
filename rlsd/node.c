#include "rlsd/node.h"

#include "rlsd/archive.h"
#include "rlsd/listing.h"
#include "rlsd/ring_wire.h"
#include "rlsd/route_cache.h"

#define CENSUS_PERIOD_US SECOND_US
#define FIND_PATIENCE_US (500 * MILLISECOND_US)

struct node {
    const struct service *service;
    struct peers *peers;
    struct archive *archive;
    struct timer *alarm;
    struct timer *census_timer;

    pthread_mutex_t mutex;
    pthread_cond_t changed;
    struct ring *ring;
    struct ring_store *store;
    struct archived_place place;
    struct membership membership;
    struct route_cache routes;
    uint64_t published_for;
    bool built;
    bool stopped;
};

static void on_send(void *context, const struct ring_member *to, const struct ring_message *message)
{
    peers_send(((struct node *)context)->peers, to, message);
}

static void on_found(void *context, const struct ring_message *found)
{
    struct node *node = context;
    route_cache_add(&node->routes, &found->from, found->arc);
    pthread_cond_broadcast(&node->changed);
}

static void on_census(void *context, const struct ring_census *census)
{
    struct node *node = context;
    uint64_t before = node->membership.fingerprint;
    membership_update(&node->membership, census);
    if (node->membership.fingerprint != before)
        route_cache_clear(&node->routes);
    pthread_cond_broadcast(&node->changed);
}

static void save_place(struct node *node)
{
    const struct ring_member *self = ring_self(node->ring);
    if (!self || (node->place.has_id && ring_id_equal(node->place.id, self->id) &&
                  node->place.was_whole == node->membership.was_whole))
        return;
    node->place = (struct archived_place){true, self->id, node->membership.was_whole};
    archive_set_place(node->archive, &node->place);
    archive_flush(node->archive, node->service->network.workers);
}

static void after_event(struct node *node)
{
    uint64_t deadline_us = ring_deadline_us(node->ring);
    timer_after(node->alarm, deadline_us - MIN(deadline_us, clock_now_us()));
    save_place(node);
}

static void on_alarm(void *context)
{
    struct node *node = context;
    LOCK_SCOPE(&node->mutex);
    ring_advance(node->ring, clock_now_us());
    after_event(node);
    archive_flush(node->archive, node->service->network.workers);
}

static void on_census_time(void *context)
{
    struct node *node = context;
    LOCK_SCOPE(&node->mutex);
    ring_survey(node->ring);
}

static void on_unreachable(void *context, const char *name)
{
    struct node *node = context;
    LOCK_SCOPE(&node->mutex);
    if (node->stopped)
        return;
    ring_unreachable(node->ring, name, clock_now_us());
    after_event(node);
}

bool node_take_message(struct node *node, struct request *request, struct error *error)
{
    struct ring_message message;
    if (!ring_message_from_wire(&message, &request->arena, request->message, error))
        return false;
    if (!text_equal(message.from.name, request->caller.name))
        return FAIL(error, STATUS_DENIED, "the certificate of %s cannot speak for the index %s",
                    request->caller.name, message.from.name);
    LOCK_SCOPE(&node->mutex);
    ring_receive(node->ring, &message, clock_now_us());
    after_event(node);
    return true;
}

static struct ring_member member_of(const struct member *host)
{
    struct ring_member member = {.address = member_address(host, DAEMON_RLSD)};
    TEXT_COPY(member.name, host->name);
    return member;
}

void node_reload(struct node *node)
{
    const struct config *config = node->service->config;
    AUTO_FREE struct ring_member *members = NEW_ARRAY(struct ring_member, config->members.count);
    size_t count = 0;
    ARRAY_EACH(host, config->members) {
        if (member_runs(host, DAEMON_RLSD))
            members[count++] = member_of(host);
    }
    LOCK_SCOPE(&node->mutex);
    ring_set_peers(node->ring, members, count);
    membership_configure(&node->membership, members, count);
}

static void start_ring(struct node *node)
{
    static const struct ring_outputs outputs = {on_send, on_found, on_census};
    struct ring_settings settings = {member_of(node->service->config->self),
                                     node->place.has_id,
                                     random_unguessable(),
                                     node->store,
                                     &outputs,
                                     node};
    settings.self.id = node->place.id;
    node->ring = ring_new(&settings);
    node->membership.was_whole = node->place.was_whole;
    node_reload(node);
    ring_survey(node->ring);
    timer_after(node->alarm, 0);
    timer_every(node->census_timer, CENSUS_PERIOD_US);
}

struct node *node_new(const struct service *service, const struct route *routes,
                      void *route_context, struct error *error)
{
    struct node *node = NEW(struct node);
    *node = (struct node){service, .mutex = PTHREAD_MUTEX_INITIALIZER,
                          .changed = PTHREAD_COND_INITIALIZER, .store = ring_store_new()};
    ring_store_set_endings(node->store, &listing_endings);
    node->archive = archive_open(service->state_folder, node->store, &node->place, error);
    if (!node->archive) {
        ring_store_free(node->store);
        free(node);
        return NULL;
    }
    node->peers = peers_new(&(struct peers_settings){&service->network, service->config->self->name,
                                                     routes, route_context, on_unreachable, node});
    node->alarm = timer_new(service->network.loop, on_alarm, node);
    node->census_timer = timer_new(service->network.loop, on_census_time, node);
    start_ring(node);
    return node;
}

void node_stop(struct node *node)
{
    timer_free(node->alarm);
    timer_free(node->census_timer);
    pthread_mutex_lock(&node->mutex);
    ring_leave(node->ring);
    node->stopped = true;
    pthread_cond_broadcast(&node->changed);
    pthread_mutex_unlock(&node->mutex);
    peers_stop(node->peers);
}

void node_free(struct node *node)
{
    peers_free(node->peers);
    archive_close(node->archive);
    ring_free(node->ring);
    ring_store_free(node->store);
    membership_clear(&node->membership);
    route_cache_clear(&node->routes);
    free(node);
}

struct peers *node_peers(const struct node *node)
{
    return node->peers;
}

pthread_mutex_t *node_mutex(struct node *node)
{
    return &node->mutex;
}

const struct ring *node_ring(const struct node *node)
{
    return node->ring;
}

struct ring_store *node_store(const struct node *node)
{
    return node->store;
}

void node_set_built(struct node *node)
{
    LOCK_SCOPE(&node->mutex);
    node->built = true;
    ring_set_note(node->ring, node->published_for);
}

void node_set_published(struct node *node, uint64_t fingerprint)
{
    LOCK_SCOPE(&node->mutex);
    node->published_for = fingerprint;
    ring_set_note(node->ring, node->built ? fingerprint : 0);
}

/* False, without waiting, once there is no point. */
static bool wait_for_change(struct node *node, uint64_t deadline_us)
{
    if (node->stopped || clock_now_us() >= deadline_us)
        return false;
    thread_wait_until(&node->changed, &node->mutex, deadline_us);
    return true;
}

uint64_t node_await_change(struct node *node, uint64_t fingerprint, uint64_t deadline_us)
{
    LOCK_SCOPE(&node->mutex);
    while (node->membership.fingerprint == fingerprint && wait_for_change(node, deadline_us))
        continue;
    return node->membership.fingerprint;
}

static bool fail_unanswered(const struct node *node, struct error *error)
{
    return FAIL(error, STATUS_UNAVAILABLE, "%s",
                node->stopped           ? "it is stopping"
                : ring_self(node->ring) ? "its ring is mending"
                                        : "it is joining its ring");
}

bool node_standing(struct node *node, bool fresh, uint64_t deadline_us, struct standing *standing,
                   struct arena *arena, struct error *error)
{
    LOCK_SCOPE(&node->mutex);
    uint64_t wanted = fresh ? ring_survey(node->ring) : 1;
    while (node->membership.census.number < wanted) {
        if (!wait_for_change(node, deadline_us))
            return fail_unanswered(node, error);
    }
    *standing = membership_standing(&node->membership, arena);
    return true;
}

bool node_find_owner(struct node *node, const char *name, struct ring_member *owner,
                     struct error *error)
{
    struct ring_id key = ring_id_of_name(name);
    uint64_t deadline_us = clock_now_us() + FIND_PATIENCE_US;
    LOCK_SCOPE(&node->mutex);
    if (!ring_self(node->ring))
        return fail_unanswered(node, error);
    /* Every answer goes to the cache, so questions need no numbers of their own. */
    if (!route_cache_find(&node->routes, key, owner))
        ring_find(node->ring, key, 1);
    while (!route_cache_find(&node->routes, key, owner)) {
        if (!wait_for_change(node, deadline_us))
            return fail_unanswered(node, error);
    }
    return true;
}

void node_forget_owner(struct node *node, const struct ring_member *owner)
{
    LOCK_SCOPE(&node->mutex);
    route_cache_forget(&node->routes, owner->name);
}
