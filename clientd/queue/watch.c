#include "clientd/queue/watch.h"

#include "clientd/progress.h"
#include "clientd/queue/job.h"
#include "common/base/clock.h"
#include "common/base/setting.h"

#include <inttypes.h>

#define POLL_US (100 * MILLISECOND_US)

/* A long queue is listed less often: the pause is this many times as long as the listing took. */
enum { PAUSE_FACTOR = 20 };

void watch_clear(struct watch *watch)
{
    free(watch->jobs.items);
    arena_clear(&watch->arena);
}

/* Fills an empty watch with the jobs from one id to another, and maybe some after them. */
static bool load(struct watch *watch, uint64_t first, uint64_t last, struct error *error)
{
    Sheaf__ListJobs list = SHEAF__LIST_JOBS__INIT;
    list.after = first - 1;
    for (bool more = true; more && list.after < last;) {
        const Sheaf__Jobs *page = queue_client_call(&watch->client, &list.base,
                                                    &sheaf__jobs__descriptor, &watch->arena, error);
        if (!page)
            return false;
        for (size_t i = 0; i < page->n_jobs; i++) {
            ARRAY_PUSH(watch->jobs, page->jobs[i]);
            list.after = page->jobs[i]->id;
        }
        more = page->more;
    }
    return true;
}

static int compare_id(const void *id, const void *job)
{
    return COMPARE(*(const uint64_t *)id, (*(Sheaf__Job *const *)job)->id);
}

static Sheaf__Job **find(const struct watch *watch, uint64_t id, struct error *error)
{
    Sheaf__Job **job = watch->jobs.count == 0 ? NULL
                                              : bsearch(&id, watch->jobs.items, watch->jobs.count,
                                                        sizeof *job, compare_id);
    if (!job)
        error_set(error, STATUS_USAGE, "the queue has no job %" PRIu64 "; see 'sheaf queue ls'",
                  id);
    return job;
}

static bool parse_ids(struct words words, uint64_t *ids, struct error *error)
{
    static const struct setting id = {"ID", SETTING_COUNT};
    for (size_t i = 0; i < words.count; i++) {
        if (!setting_assign(&(struct setting_target){.fields = &ids[i]}, &id, words.items[i],
                            error))
            return FAIL_WITHIN(error, "a job's id");
    }
    return true;
}

bool watch_choose(struct watch *watch, struct words ids, bool (*wanted)(const Sheaf__Job *job),
                  struct error *error)
{
    uint64_t *numbers = ARENA_NEW(&watch->arena, uint64_t, ids.count);
    if (!parse_ids(ids, numbers, error) || !load(watch, 1, UINT64_MAX, error))
        return false;
    bool *named = ARENA_NEW(&watch->arena, bool, watch->jobs.count);
    for (size_t i = 0; i < ids.count; i++) {
        Sheaf__Job **job = find(watch, numbers[i], error);
        if (!job)
            return false;
        named[job - watch->jobs.items] = true;
    }
    size_t kept = 0;
    ARRAY_EACH(job, watch->jobs) {
        if (ids.count > 0 ? named[job - watch->jobs.items] : !wanted || wanted(*job))
            watch->jobs.items[kept++] = *job;
    }
    watch->jobs.count = kept;
    return true;
}

uint64_t *watch_ids(struct watch *watch)
{
    uint64_t *ids = ARENA_NEW(&watch->arena, uint64_t, watch->jobs.count);
    for (size_t i = 0; i < watch->jobs.count; i++)
        ids[i] = watch->jobs.items[i]->id;
    return ids;
}

/* Only a job's end is copied in full, so that a long wait takes no more memory than a short one. */
static bool update(struct watch *watch, Sheaf__Job **job, const struct watch *news,
                   struct error *error)
{
    Sheaf__Job **found = find(news, (*job)->id, error);
    if (!found)
        return false;
    const Sheaf__Job *now = *found;
    if (job_has_ended(now)) {
        *job = message_decode(&watch->arena, &sheaf__job__descriptor,
                              message_encode(&watch->arena, &now->base), error);
        return *job != NULL;
    }
    (*job)->state = now->state;
    (*job)->done_bytes = now->done_bytes;
    (*job)->total_bytes = now->total_bytes;
    return true;
}

/* Brings the jobs from `first` on up to date. */
static bool refresh(struct watch *watch, size_t first, struct error *error)
{
    Sheaf__Job **jobs = watch->jobs.items;
    AUTO_WATCH news = {watch->client};
    bool ok = load(&news, jobs[first]->id, jobs[watch->jobs.count - 1]->id, error);
    for (size_t i = first; ok && i < watch->jobs.count; i++)
        ok = job_has_ended(jobs[i]) || update(watch, &jobs[i], &news, error);
    return ok;
}

/* The size of a job is not known until it runs, so the total grows. */
static void show(const struct watch *watch, struct progress *progress, char *activity, size_t size)
{
    struct progress_view view = {activity};
    size_t ended = 0;
    ARRAY_EACH(job, watch->jobs) {
        ended += job_has_ended(*job);
        view.done_bytes += (*job)->done_bytes;
        view.total_bytes += job_has_ended(*job) ? (*job)->done_bytes : (*job)->total_bytes;
    }
    snprintf(activity, size, "%zu of %zu jobs", ended, watch->jobs.count);
    progress_show(progress, &view);
}

bool watch_follow(struct watch *watch, struct error *error)
{
    struct progress *progress = progress_new();
    char activity[64];
    bool ok = true;
    uint64_t pause_us = 0;
    for (size_t first = 0; ok && first < watch->jobs.count;) {
        if (job_has_ended(watch->jobs.items[first])) {
            first++;
            continue;
        }
        ok = halt_sleep(watch->client.halt, pause_us, error);
        uint64_t start_us = clock_now_us();
        ok = ok && refresh(watch, first, error);
        pause_us = CLAMP(PAUSE_FACTOR * (clock_now_us() - start_us), POLL_US, SECOND_US);
        show(watch, progress, activity, sizeof activity);
    }
    progress_free(progress);
    return ok;
}
