#include "clientd/publish/publication.h"

#include "clientd/ticker.h"
#include "common/base/log.h"
#include "common/dataset/scan.h"

struct job {
    struct publication *publication;
    struct consignment consignment;
    struct delivery *deliveries;
    struct error *commit_errors;
    _Atomic uint64_t hashed_bytes;
    atomic_bool hashed;
    atomic_bool stopping;
};

static void show_progress(void *context, struct progress *progress)
{
    struct job *job = context;
    size_t count = job->publication->servers.count;
    AUTO_FREE struct progress_row *rows = NEW_ARRAY(struct progress_row, count);
    struct progress_view hashing = {"hashing", job->hashed_bytes,
                                    job->publication->manifest->bytes};
    struct progress_view sending = {"sending", .rows = rows, .row_count = count};
    for (size_t i = 0; i < count; i++) {
        const struct delivery *delivery = &job->deliveries[i];
        rows[i] = (struct progress_row){delivery->endpoint.name, delivery->sent_bytes};
        sending.done_bytes += rows[i].bytes;
        sending.total_bytes += delivery->lacking_bytes;
    }
    progress_show(progress, job->hashed ? &sending : &hashing);
}

static bool prepare_one(void *context, size_t index, struct error *error)
{
    struct job *job = context;
    size_t lanes = howmany(thread_core_count(), job->publication->servers.count);
    return delivery_prepare(&job->deliveries[index], lanes, error);
}

/* A server that restarted while a slower one was still receiving may have let its share go. */
static bool confirm_one(void *context, size_t index, struct error *error)
{
    return delivery_confirm(&((struct job *)context)->deliveries[index], error);
}

static bool commit_one(void *context, size_t index, struct error *error)
{
    struct job *job = context;
    delivery_commit(&job->deliveries[index], &job->commit_errors[index]);
    return true;
}

static bool abandon_one(void *context, size_t index, struct error *error)
{
    delivery_abandon(&((struct job *)context)->deliveries[index]);
    return true;
}

static bool prepare(struct job *job, struct error *error)
{
    struct publication *publication = job->publication;
    size_t count = publication->servers.count;
    if (publication->manifest->hashes.count == 0 &&
        !scan_hashes(publication->tree, publication->manifest, &job->hashed_bytes,
                     publication->halt, error))
        return false;
    record_describe(publication->record, publication->manifest);
    job->hashed = true;
    if (thread_spread(count, count, prepare_one, job, error) &&
        thread_spread(count, count, confirm_one, job, error))
        return true;

    /* After an outage or an interruption, the servers keep what they have, for the next try. */
    bool resumable = error->status == STATUS_UNAVAILABLE || error->status == STATUS_INTERRUPTED;
    for (size_t i = 0; i < count; i++)
        resumable &= !job->deliveries[i].out_of_space;
    if (!resumable)
        thread_spread(count, count, abandon_one, job, &(struct error){0});
    return false;
}

/* One commit publishes the version. A server that missed its own learns of it from the index. */
static bool commit(struct job *job, struct error *error)
{
    size_t count = job->publication->servers.count;
    thread_spread(count, count, commit_one, job, error);
    bool published = false;
    for (size_t i = 0; i < count; i++)
        published |= job->deliveries[i].committed;
    for (size_t i = 0; published && i < count; i++) {
        if (!job->deliveries[i].committed)
            log_warning("it has the data, but did not confirm: %s", job->commit_errors[i].text);
    }
    *error = job->commit_errors[0];
    return published || FAIL_WITHIN(error, "no server confirmed the version, which may yet appear");
}

bool publication_run(struct publication *publication, struct error *error)
{
    size_t count = publication->servers.count;
    AUTO_FREE struct delivery *deliveries = NEW_ARRAY(struct delivery, count);
    AUTO_FREE struct error *commit_errors = NEW_ARRAY(struct error, count);
    struct job job = {publication,
                      {publication->tls, publication->tree, publication->manifest,
                       publication->record, publication->halt},
                      deliveries,
                      commit_errors};
    for (size_t i = 0; i < count; i++)
        deliveries[i] = (struct delivery){&job.consignment, publication->servers.items[i],
                                          .stopping = &job.stopping};
    struct ticker *ticker = ticker_start(show_progress, &job);
    bool ok = prepare(&job, error);
    ticker_stop(ticker);
    ok = ok && commit(&job, error);

    for (size_t i = 0; i < count; i++) {
        publication->sent_bytes += deliveries[i].sent_bytes;
        if (deliveries[i].out_of_space)
            words_append(publication->arena, &publication->full,
                         arena_text(publication->arena, deliveries[i].endpoint.name));
        delivery_clear(&deliveries[i]);
    }
    return ok;
}
