#include "clientd/replicas/errands.h"

#include "clientd/progress.h"
#include "clientd/publish/siting.h"
#include "common/base/clock.h"
#include "common/dataset/holding.h"

#define REDRAW_US (100 * MILLISECOND_US)
enum { THREAD_LIMIT = 256 };

struct outing {
    struct errands *errands;
    const struct invocation *invocation;
    const char *activity;
    const ProtobufCMessageDescriptor *answer_type;
    struct halt finished;
};

void errands_clear(struct errands *errands)
{
    ARRAY_EACH(errand, *errands)
        arena_clear(&errand->arena);
    free(errands->items);
    *errands = (struct errands){0};
}

void errands_add(struct errands *errands, const struct endpoint *server,
                 const ProtobufCMessage *message)
{
    ARRAY_PUSH(*errands, (struct errand){*server, message});
}

bool errands_add_all(struct errands *errands, const Sheaf__Servers *servers,
                     const ProtobufCMessage *message, struct error *error)
{
    for (size_t i = 0; i < servers->n_servers; i++) {
        struct endpoint endpoint;
        if (!servers->servers[i]->live)
            continue;
        if (!server_from_wire(&endpoint, servers->servers[i], error))
            return false;
        errands_add(errands, &endpoint, message);
    }
    return true;
}

static void *show_progress(void *context)
{
    struct outing *outing = context;
    AUTO_FREE struct progress_row *rows = NEW_ARRAY(struct progress_row, outing->errands->count);
    struct progress *progress = progress_new();
    while (halt_sleep(&outing->finished, REDRAW_US, &(struct error){0})) {
        struct progress_view view = {outing->activity, .rows = rows};
        ARRAY_EACH(errand, *outing->errands) {
            uint64_t bytes = errand->progress.done_bytes;
            rows[view.row_count++] = (struct progress_row){errand->server.name, bytes};
            view.done_bytes += bytes;
            view.total_bytes += errand->progress.total_bytes;
        }
        progress_show(progress, &view);
    }
    progress_free(progress);
    return NULL;
}

static bool run_one(void *context, size_t index, struct error *error)
{
    const struct outing *outing = context;
    struct errand *errand = &outing->errands->items[index];
    struct task_call call = {outing->invocation->tls, &errand->server, outing->invocation->halt,
                             &errand->progress};
    errand->answer =
        task_call(&call, errand->message, outing->answer_type, &errand->arena, &errand->error);
    if (errand->error.status == STATUS_DISK)
        errand->error.status = STATUS_UNAVAILABLE; /* STATUS_DISK means a disk of our own */
    return true;
}

size_t errands_run(struct errands *errands, const struct invocation *invocation,
                   const char *activity, const ProtobufCMessageDescriptor *answer_type,
                   struct error *error)
{
    if (errands->count == 0) {
        error_set(error, STATUS_UNAVAILABLE, "no server is live; see 'sheaf status'");
        return 0;
    }
    struct outing outing = {errands, invocation, activity, answer_type};
    pthread_t display;
    bool showing =
        halt_init(&outing.finished, error) && thread_start(&display, show_progress, &outing, error);
    thread_spread(errands->count, MIN(errands->count, THREAD_LIMIT), run_one, &outing, error);
    if (showing) {
        halt_raise(&outing.finished);
        pthread_join(display, NULL);
    }
    halt_clear(&outing.finished);

    size_t succeeded = 0;
    for (size_t i = errands->count; i-- > 0;) {
        if (errands->items[i].answer)
            succeeded++;
        else
            *error = errands->items[i].error;
    }
    return succeeded;
}

const Sheaf__Servers *errands_list_servers(struct invocation *invocation, struct error *error)
{
    return ASK_INDEX(invocation, &(Sheaf__ListServers)SHEAF__LIST_SERVERS__INIT, sheaf__servers,
                     error);
}

bool errands_find_server(const struct invocation *invocation, const Sheaf__Servers *servers,
                         const char *name, struct endpoint *endpoint, struct error *error)
{
    return siting_check_live(&(struct siting){invocation->config, servers},
                             (struct words){&name, 1}, error) &&
           server_from_wire(endpoint, servers_find(servers, name), error);
}
