#include "clientd/replicas/errands.h"

#include "clientd/ticker.h"
#include "common/dataset/holding.h"

enum { THREAD_LIMIT = 256 };

struct outing {
    struct errands *errands;
    const struct invocation *invocation;
    const char *activity;
    const ProtobufCMessageDescriptor *answer_type;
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

static void show_progress(void *context, struct progress *progress)
{
    const struct outing *outing = context;
    AUTO_FREE struct progress_row *rows = NEW_ARRAY(struct progress_row, outing->errands->count);
    struct progress_view view = {outing->activity, .rows = rows};
    ARRAY_EACH(errand, *outing->errands) {
        uint64_t bytes = errand->progress.done_bytes;
        rows[view.row_count++] = (struct progress_row){errand->server.name, bytes};
        view.done_bytes += bytes;
        view.total_bytes += errand->progress.total_bytes;
    }
    progress_show(progress, &view);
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
    struct ticker *ticker = ticker_start(show_progress, &outing);
    thread_spread(errands->count, MIN(errands->count, THREAD_LIMIT), run_one, &outing, error);
    ticker_stop(ticker);

    size_t succeeded = 0;
    for (size_t i = errands->count; i-- > 0;) {
        if (errands->items[i].answer)
            succeeded++;
        else
            *error = errands->items[i].error;
    }
    return succeeded;
}
