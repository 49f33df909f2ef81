#include "clientd/queue/job.h"

#include "clientd/queue/order.h"
#include "common/base/clock.h"
#include "common/base/units.h"

#include <inttypes.h>

bool job_has_ended(const Sheaf__Job *job)
{
    return job->state != SHEAF__JOB__STATE__WAITING && job->state != SHEAF__JOB__STATE__RUNNING;
}

static const char *state_name(const Sheaf__Job *job)
{
    static const char *const names[] = {"waiting", "running", "done", "failed", "cancelled"};
    return (unsigned)job->state < COUNT_OF(names) ? names[job->state] : "unknown";
}

static json_t *text_or_null(const char *text)
{
    return *text ? output_text(text) : json_null();
}

json_t *job_to_json(const Sheaf__Job *job)
{
    AUTO_ARENA arena = {0};
    return json_pack("{so so so ss so so so so so so so so}", "id", output_count(job->id), "name",
                     output_text(job->name), "destination",
                     output_text(text_from_wire(&arena, job->destination)), "state",
                     state_name(job), "version", text_or_null(job->version), "done_bytes",
                     output_count(job->done_bytes), "total_bytes", output_count(job->total_bytes),
                     "bytes_per_second", output_count((uint64_t)job->bytes_per_second), "attempts",
                     output_count(job->attempts), "retry_in_seconds",
                     output_seconds(job->retry_in_us), "status", output_count(job->status), "error",
                     text_or_null(text_from_wire(&arena, job->error)));
}

static const char *describe_progress(const Sheaf__Job *job, struct arena *arena)
{
    struct units_text total = units_size(job->total_bytes);
    if (job->state == SHEAF__JOB__STATE__DONE || job->total_bytes == 0)
        return job->total_bytes ? arena_text(arena, total.text) : "";
    const char *share = arena_format(arena, "%" PRIu64 "%% of %s",
                                     100 * job->done_bytes / job->total_bytes, total.text);
    return job->state == SHEAF__JOB__STATE__RUNNING
               ? arena_format(arena, "%s, %s", share, units_rate(job->bytes_per_second).text)
               : share;
}

static const char *describe_trouble(const Sheaf__Job *job, struct arena *arena)
{
    const char *error = text_from_wire(arena, job->error);
    if (job->retry_in_us > 0)
        return arena_format(arena, "again in %s: %s",
                            units_duration(clock_seconds(job->retry_in_us)).text, error);
    return job->state == SHEAF__JOB__STATE__FAILED ? error : "";
}

static void print_table(Sheaf__Job *const *jobs, size_t count)
{
    struct table table = {"rlllll"};
    struct arena *arena = &table.arena;
    table_add(&table, "JOB", "STATE", "PROGRESS", "NAME", "DESTINATION", "");
    for (size_t i = 0; i < count; i++) {
        const Sheaf__Job *job = jobs[i];
        table_add(&table, arena_format(arena, "%" PRIu64, job->id), state_name(job),
                  describe_progress(job, arena), job->name, text_from_wire(arena, job->destination),
                  describe_trouble(job, arena));
    }
    table_print(&table, stdout);
}

void job_print_all(Sheaf__Job *const *jobs, size_t count, bool json)
{
    if (json) {
        json_auto_t *list = json_array();
        for (size_t i = 0; i < count; i++)
            json_array_append_new(list, job_to_json(jobs[i]));
        output_json(list);
    } else if (count > 0) {
        print_table(jobs, count);
    }
}
