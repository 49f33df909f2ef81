#include "serverd/registrar.h"

#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/base/log.h"
#include "common/net/homing.h"
#include "proto/link.pb-c.h"
#include "serverd/custody.h"
#include "serverd/tombstones.h"

#include <poll.h>
#include <sys/eventfd.h>

#define HEARTBEAT_US SECOND_US
#define INDEX_PATIENCE_US (5 * SECOND_US)
#define ANNOUNCE_PATIENCE_US (15 * SECOND_US)
#define FIRST_PAUSE_US (20 * MILLISECOND_US)
#define LONGEST_PAUSE_US (400 * MILLISECOND_US)
#define BATCH_LIMIT_BYTES (4 * MIB)
enum { BATCH_LIMIT = 512 };

struct registrar {
    struct store *store;
    struct tls *tls;
    const struct halt *halt;
    pthread_t thread;
    struct homing *homing;
    int bell_fd;
    uint64_t heartbeat_due_us;
    uint64_t last_tombstone; /* the number of the last that this index has been sent */
    _Atomic uint64_t registrations;

    pthread_mutex_t mutex;
    pthread_cond_t announced;
    struct endpoint_list indexes;
    struct endpoint index; /* that it last registered with */
    struct endpoint home;  /* to move to, if it has a name */
    struct endpoint self;
    char site[LABEL_SIZE];
    struct key_list changed;
    uint64_t changes;           /* counts notifications */
    uint64_t announced_changes; /* how many of them an index has heard */
    struct error state;         /* STATUS_OK while registered */
};

void registrar_configure(struct registrar *registrar, const struct config *config)
{
    homing_configure(registrar->homing, config);
    LOCK_SCOPE(&registrar->mutex);
    free(registrar->indexes.items);
    registrar->indexes = endpoint_list_of(config, DAEMON_RLSD);
    registrar->self = endpoint_of(config->self, DAEMON_SERVERD);
    TEXT_COPY(registrar->site, config->self->site);
}

static uint64_t add_change(struct registrar *registrar, const struct digest *key)
{
    LOCK_SCOPE(&registrar->mutex);
    if (key)
        ARRAY_PUSH(registrar->changed, *key);
    eventfd_write(registrar->bell_fd, 1);
    return ++registrar->changes;
}

void registrar_notify(struct registrar *registrar, const struct digest *key)
{
    add_change(registrar, key);
}

bool registrar_announce(struct registrar *registrar, const struct digest *key, struct error *error)
{
    uint64_t change = add_change(registrar, key);
    uint64_t deadline_us = clock_now_us() + ANNOUNCE_PATIENCE_US;
    LOCK_SCOPE(&registrar->mutex);
    while (registrar->announced_changes < change && halt_check(registrar->halt, error)) {
        if (clock_now_us() >= deadline_us)
            return FAIL(error, STATUS_UNAVAILABLE, "no index has heard: %s", registrar->state.text);
        thread_wait_until(&registrar->announced, &registrar->mutex, deadline_us);
    }
    return registrar->announced_changes >= change;
}

bool registrar_is_registered(struct registrar *registrar, struct error *state)
{
    LOCK_SCOPE(&registrar->mutex);
    *state = registrar->state;
    return state->status == STATUS_OK;
}

uint64_t registrar_registrations(struct registrar *registrar)
{
    return registrar->registrations;
}

/* Ours comes first, since one that we have left may keep every caller waiting for seconds. */
struct caller *registrar_new_caller(struct registrar *registrar)
{
    LOCK_SCOPE(&registrar->mutex);
    struct endpoint_list order = endpoint_list_copy(&registrar->indexes);
    ARRAY_EACH(index, order) {
        if (!endpoint_equal(index, &registrar->index))
            continue;
        *index = order.items[0];
        order.items[0] = registrar->index;
    }
    struct caller *caller = caller_new(registrar->tls, &order, registrar->halt);
    free(order.items);
    return caller;
}

static void set_state(struct registrar *registrar, const struct error *state)
{
    LOCK_SCOPE(&registrar->mutex);
    bool news = (state->status == STATUS_OK) != (registrar->state.status == STATUS_OK) ||
                (registrar->indexes.count == 1 && !text_equal(state->text, registrar->state.text));
    if (news && state->status != STATUS_INTERRUPTED)
        log_write(state->status == STATUS_OK ? LOG_LEVEL_INFO : LOG_LEVEL_WARNING, "%s",
                  state->text);
    registrar->state = *state;
    pthread_cond_broadcast(&registrar->announced);
}

static bool beat_if_due(struct registrar *registrar, struct stream *stream, struct error *error)
{
    if (clock_now_us() < registrar->heartbeat_due_us)
        return true;
    registrar->heartbeat_due_us = clock_now_us() + HEARTBEAT_US;
    AUTO_ARENA arena = {0};
    Sheaf__Heartbeat heartbeat = SHEAF__HEARTBEAT__INIT;
    heartbeat.free_bytes = store_free_bytes(registrar->store);
    return stream_call(stream, &heartbeat.base, &sheaf__done__descriptor, &arena, error);
}

/* Another holder has committed these, so their put succeeded, though it never told us. */
static bool adopt_commits(struct registrar *registrar, const Sheaf__Announced *answer,
                          struct error *error)
{
    for (size_t i = 0; i < answer->n_committed; i++) {
        struct digest key;
        if (!digest_from_wire(answer->committed[i], &key, error))
            return false;
        /* A full disk is no reason to leave the grid. What stays pending is announced again. */
        if (custody_commit(registrar->store, &key, &(struct error){0}))
            registrar_notify(registrar, &key);
    }
    return true;
}

/* Announces keys from the end of the list, and takes them off it. */
static bool announce_batch(struct registrar *registrar, struct stream *stream,
                           struct key_list *keys, bool everything, struct error *error)
{
    AUTO_ARENA arena = {0};
    Sheaf__Announce announce = SHEAF__ANNOUNCE__INIT;
    MESSAGE_RESERVE(&arena, &announce, held, BATCH_LIMIT);
    MESSAGE_RESERVE(&arena, &announce, dropped, BATCH_LIMIT);
    for (int i = 0; i < BATCH_LIMIT && keys->count > 0 && arena.allocated_bytes < BATCH_LIMIT_BYTES;
         i++) {
        const struct digest *key = &keys->items[--keys->count];
        Sheaf__Announcement *item = versions_describe(registrar->store, key, &arena, error);
        if (item)
            MESSAGE_ADD(&announce, held, item);
        else if (error->status == STATUS_NOT_FOUND)
            MESSAGE_ADD(&announce, dropped, digest_to_wire(&arena, key));
        else
            return false;
    }
    announce.complete = everything && keys->count == 0;
    const Sheaf__Announced *answer =
        stream_call(stream, &announce.base, &sheaf__announced__descriptor, &arena, error);
    return answer && adopt_commits(registrar, answer, error);
}

/* They go first, so that an index never shows a version that we know to be removed. */
static bool announce_tombstones(struct registrar *registrar, struct stream *stream,
                                struct error *error)
{
    for (;;) {
        AUTO_ARENA arena = {0};
        const Sheaf__Tombstones *page = tombstones_list(registrar->store, registrar->last_tombstone,
                                                        BATCH_LIMIT, &arena, error);
        if (!page)
            return false;
        if (page->n_tombstones == 0)
            return true;
        registrar->last_tombstone = page->last;
        Sheaf__Announce announce = SHEAF__ANNOUNCE__INIT;
        announce.tombstones = page->tombstones;
        announce.n_tombstones = page->n_tombstones;
        if (!beat_if_due(registrar, stream, error) ||
            !stream_call(stream, &announce.base, &sheaf__announced__descriptor, &arena, error))
            return false;
    }
}

/* If this fails, the changes that it took are covered by the next registration. */
static bool announce(struct registrar *registrar, struct stream *stream, bool everything,
                     struct error *error)
{
    pthread_mutex_lock(&registrar->mutex);
    struct key_list keys = registrar->changed;
    uint64_t changes = registrar->changes;
    registrar->changed = (struct key_list){0};
    pthread_mutex_unlock(&registrar->mutex);

    bool ok = announce_tombstones(registrar, stream, error) &&
              (!everything || versions_list(registrar->store, VERSIONS_ALL, &keys, error));
    for (bool more = everything || keys.count > 0; ok && more; more = keys.count > 0)
        ok = beat_if_due(registrar, stream, error) &&
             announce_batch(registrar, stream, &keys, everything, error);
    free(keys.items);
    if (!ok)
        return false;
    LOCK_SCOPE(&registrar->mutex);
    registrar->announced_changes = changes;
    pthread_cond_broadcast(&registrar->announced);
    return true;
}

static bool introduce(struct registrar *registrar, struct stream *stream, struct error *error)
{
    AUTO_ARENA arena = {0};
    Sheaf__Register message = SHEAF__REGISTER__INIT;
    pthread_mutex_lock(&registrar->mutex);
    message.server = server_to_wire(&arena, &registrar->self);
    message.server->site = arena_text(&arena, registrar->site);
    pthread_mutex_unlock(&registrar->mutex);
    registrar->heartbeat_due_us = 0;
    registrar->last_tombstone = 0;
    return beat_if_due(registrar, stream, error) &&
           stream_call(stream, &message.base, &sheaf__done__descriptor, &arena, error) &&
           announce(registrar, stream, true, error);
}

/* The index says nothing unasked, so a readable socket is a closed one: the heartbeat finds out. */
static void await_work(struct registrar *registrar, struct stream *stream)
{
    struct pollfd watched[] = {{wire_socket(stream_wire(stream)), POLLIN},
                               {registrar->bell_fd, POLLIN},
                               {registrar->halt->fd, POLLIN}};
    uint64_t wait_us =
        registrar->heartbeat_due_us - MIN(registrar->heartbeat_due_us, clock_now_us());
    poll(watched, COUNT_OF(watched), (int)howmany(wait_us, MILLISECOND_US));
    eventfd_read(registrar->bell_fd, &(eventfd_t){0});
    if (watched[0].revents)
        registrar->heartbeat_due_us = 0;
}

static struct stream *enrol(struct registrar *registrar, const struct endpoint *index,
                            struct error *error)
{
    struct stream *stream = stream_dial(registrar->tls, index, registrar->halt, error);
    if (!stream)
        return NULL;
    stream_set_patience(stream, INDEX_PATIENCE_US);
    if (!introduce(registrar, stream, error)) {
        stream_free(stream);
        return NULL;
    }
    pthread_mutex_lock(&registrar->mutex);
    registrar->index = *index;
    registrar->home = (struct endpoint){0};
    pthread_mutex_unlock(&registrar->mutex);
    homing_set_index(registrar->homing, index->name);
    registrar->registrations++;
    error_set(error, STATUS_OK, "registered with %s", index->name);
    set_state(registrar, error);
    return stream;
}

static void on_home_found(void *context, const struct endpoint *index)
{
    struct registrar *registrar = context;
    LOCK_SCOPE(&registrar->mutex);
    registrar->home = *index;
    eventfd_write(registrar->bell_fd, 1);
}

/*
 * The old stream stays open meanwhile, so that the server is not seen to be down. If the move fails
 * it is of no more use, because the new index may have taken changes that the old has not heard.
 */
static bool move_home_if_due(struct registrar *registrar, struct stream **stream,
                             struct error *error)
{
    pthread_mutex_lock(&registrar->mutex);
    struct endpoint home = registrar->home;
    pthread_mutex_unlock(&registrar->mutex);
    if (!*home.name)
        return true;
    AUTO_STREAM *old = *stream;
    *stream = enrol(registrar, &home, error);
    if (*stream)
        log_info("moved back to the index on %s", home.name);
    return *stream != NULL;
}

/* Returns, with the reason, when the index fails: true if it had registered us. */
static bool stay_registered(struct registrar *registrar, const struct endpoint *index,
                            struct error *error)
{
    AUTO_STREAM *stream = enrol(registrar, index, error);
    if (!stream)
        return false;
    do
        await_work(registrar, stream);
    while (halt_check(registrar->halt, error) && move_home_if_due(registrar, &stream, error) &&
           beat_if_due(registrar, stream, error) && announce(registrar, stream, false, error));
    homing_set_index(registrar->homing, "");
    return true;
}

static void *run(void *context)
{
    struct registrar *registrar = context;
    struct error error;
    uint64_t pause_us = FIRST_PAUSE_US;
    do {
        pthread_mutex_lock(&registrar->mutex);
        struct endpoint_list indexes = endpoint_list_copy(&registrar->indexes);
        pthread_mutex_unlock(&registrar->mutex);
        pause_us = MIN(2 * pause_us, LONGEST_PAUSE_US);
        ARRAY_EACH(index, indexes) {
            if (stay_registered(registrar, index, &error))
                pause_us = FIRST_PAUSE_US;
            error_prefix(&error, "not registered");
            set_state(registrar, &error);
        }
        free(indexes.items);
    } while (halt_sleep(registrar->halt, pause_us, &error));
    set_state(registrar, &error);
    return NULL;
}

static void release(struct registrar *registrar)
{
    homing_free(registrar->homing);
    file_close(&registrar->bell_fd);
    free(registrar->indexes.items);
    free(registrar->changed.items);
    free(registrar);
}

static bool start(struct registrar *registrar, const struct config *config, struct error *error)
{
    registrar->bell_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (registrar->bell_fd < 0)
        return FAIL_ERRNO(error, STATUS_OTHER, "cannot create an event descriptor");
    registrar->homing =
        homing_new(registrar->tls, config, DAEMON_SERVERD, on_home_found, registrar, error);
    if (!registrar->homing)
        return false;
    registrar_configure(registrar, config);
    return thread_start(&registrar->thread, run, registrar, error);
}

struct registrar *registrar_new(struct store *store, struct tls *tls, const struct config *config,
                                const struct halt *halt, struct error *error)
{
    struct registrar *registrar = NEW(struct registrar);
    *registrar = (struct registrar){store,
                                    tls,
                                    halt,
                                    .mutex = PTHREAD_MUTEX_INITIALIZER,
                                    .announced = PTHREAD_COND_INITIALIZER,
                                    .state = {STATUS_UNAVAILABLE, "not registered yet"}};
    if (start(registrar, config, error))
        return registrar;
    release(registrar);
    return NULL;
}

void registrar_free(struct registrar *registrar)
{
    if (!registrar)
        return;
    pthread_join(registrar->thread, NULL);
    release(registrar);
}
