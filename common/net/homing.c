#include "common/net/homing.h"

#include "common/base/clock.h"
#include "proto/index.pb-c.h"

/* A server that moves announces all that it holds, so an index that keeps failing waits longer. */
#define SHORTEST_PAUSE_US (2 * SECOND_US)
#define LONGEST_PAUSE_US (10 * MINUTE_US)

struct homing {
    struct tls *tls;
    enum daemon_kind kind;
    homing_fn *go_home;
    void *context;
    char self[LABEL_SIZE];
    struct halt halt;
    pthread_t thread;

    pthread_mutex_t mutex;
    struct endpoint_list homes;
    char index[LABEL_SIZE];
};

void homing_configure(struct homing *homing, const struct config *config)
{
    const struct member *self = config->self;
    LOCK_SCOPE(&homing->mutex);
    homing->homes.count = 0;
    ARRAY_EACH(host, config->members) {
        bool near =
            member_runs(self, DAEMON_RLSD) ? host == self : text_equal(host->site, self->site);
        if (near && member_runs(host, DAEMON_RLSD))
            ARRAY_PUSH(homing->homes, endpoint_of(host, DAEMON_RLSD));
    }
}

void homing_set_index(struct homing *homing, const char *name)
{
    LOCK_SCOPE(&homing->mutex);
    TEXT_COPY(homing->index, name);
}

/* None, unless the daemon is registered away from home. The caller frees `items`. */
static struct endpoint_list homes_if_away(struct homing *homing)
{
    LOCK_SCOPE(&homing->mutex);
    bool away = *homing->index && homing->homes.count > 0;
    ARRAY_EACH(home, homing->homes)
        away &= !text_equal(home->name, homing->index);
    return away ? endpoint_list_copy(&homing->homes) : (struct endpoint_list){0};
}

/* An index that sees us alive is answering lookups, and is in one ring with ours. */
static bool sees_us(const struct homing *homing, const struct endpoint *index)
{
    AUTO_ARENA arena = {0};
    struct error error;
    AUTO_STREAM *stream = stream_dial(homing->tls, index, &homing->halt, &error);
    const Sheaf__Servers *known =
        stream ? stream_call(stream, MESSAGE_NEW(&arena, sheaf__list_servers),
                             &sheaf__servers__descriptor, &arena, &error)
               : NULL;
    if (!known)
        return false;
    bool is_server = homing->kind == DAEMON_SERVERD;
    Sheaf__Server *const *daemons = is_server ? known->servers : known->coallocators;
    for (size_t i = 0; i < (is_server ? known->n_servers : known->n_coallocators); i++) {
        if (text_equal(daemons[i]->name, homing->self))
            return daemons[i]->live;
    }
    return false;
}

static bool try_homes(struct homing *homing)
{
    struct endpoint_list homes = homes_if_away(homing);
    bool found = false;
    for (size_t i = 0; !found && i < homes.count; i++) {
        if ((found = sees_us(homing, &homes.items[i])))
            homing->go_home(homing->context, &homes.items[i]);
    }
    free(homes.items);
    return found;
}

static void *run(void *context)
{
    struct homing *homing = context;
    uint64_t pause_us = SHORTEST_PAUSE_US;
    while (halt_sleep(&homing->halt, pause_us, &(struct error){0})) {
        pause_us = try_homes(homing) ? 2 * pause_us : pause_us / 2;
        pause_us = CLAMP(pause_us, SHORTEST_PAUSE_US, LONGEST_PAUSE_US);
    }
    return NULL;
}

static void release(struct homing *homing)
{
    halt_clear(&homing->halt);
    free(homing->homes.items);
    free(homing);
}

struct homing *homing_new(struct tls *tls, const struct config *config, enum daemon_kind kind,
                          homing_fn *go_home, void *context, struct error *error)
{
    struct homing *homing = NEW(struct homing);
    *homing = (struct homing){tls, kind, go_home, context, .mutex = PTHREAD_MUTEX_INITIALIZER};
    TEXT_COPY(homing->self, config->self->name);
    homing_configure(homing, config);
    if (halt_init(&homing->halt, error) && thread_start(&homing->thread, run, homing, error))
        return homing;
    release(homing);
    return NULL;
}

void homing_stop(struct homing *homing)
{
    if (homing->halt.raised)
        return;
    halt_raise(&homing->halt);
    pthread_join(homing->thread, NULL);
}

void homing_free(struct homing *homing)
{
    if (!homing)
        return;
    homing_stop(homing);
    release(homing);
}
