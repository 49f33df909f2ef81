#include "clientd/bench/probe.h"

#include "clientd/bench/stopwatch.h"
#include "clientd/bench/trial.h"

enum {
    LAP_LIMIT = 16 /* for a holder that has too little to fill the time */
};

static bool on_arrival(void *context, const struct arrival *arrival)
{
    stopwatch_note(context, range_size(arrival->range), arrival->at_us);
    return !stopwatch_has_enough(context);
}

static bool measure(const struct course *course, size_t server, uint64_t duration_us,
                    struct progress *progress, double *rate, struct error *error)
{
    const struct holder *holder = &course->holders.items[server];
    struct stopwatch watch = stopwatch_for(duration_us, rangeset_bytes(&holder->holding.ranges));
    struct tuning tuning = tuning_defaults();
    AUTO_FREE char *activity = text_new("measuring %s", holder->endpoint.name);
    struct trial trial = {course, "auto", &tuning, holder, on_arrival, &watch, progress, activity};
    bool ok = true;
    for (int lap = 0; ok && lap < LAP_LIMIT && !stopwatch_has_enough(&watch); lap++) {
        struct download *download;
        stopwatch_begin_lap(&watch);
        ok = trial_run(&trial, &download, error);
        if (ok)
            *rate = stopwatch_rate(&watch, download_status(download).receiving_since_us);
        download_free(download);
    }
    return ok;
}

static bool measure_each(struct course *course, uint64_t duration_us, struct progress *progress,
                         struct error *error)
{
    for (size_t server = 0; server < course->holders.count;) {
        struct error cause;
        if (measure(course, server, duration_us, progress, &course->rates[server], &cause)) {
            server++;
            continue;
        }
        bool is_its_fault = cause.status == STATUS_UNAVAILABLE || cause.status == STATUS_CORRUPT;
        error_prefix(&cause, "cannot measure %s", course_server_name(course, server));
        if (!is_its_fault || !course_drop(course, server, error)) {
            *error = cause;
            return false;
        }
        AUTO_FREE char *warning = text_new("%s; racing without it", cause.text);
        progress_warn(progress, warning);
    }
    return true;
}

struct joint_probe {
    const struct course *course;
    uint64_t duration_us;
    double *rates;
};

static bool measure_among_others(void *context, size_t server, struct error *error)
{
    const struct joint_probe *probe = context;
    return measure(probe->course, server, probe->duration_us, NULL, &probe->rates[server], error);
}

bool probe_course(struct course *course, uint64_t duration_us, struct progress *progress,
                  struct error *error)
{
    if (!measure_each(course, duration_us, progress, error))
        return false;
    size_t count = course->holders.count;
    AUTO_FREE double *rates = memory_copy(course->rates, count * sizeof *rates);
    progress_show(progress, &(struct progress_view){"measuring all links at once"});
    if (count > 1 && !thread_spread(count, count, measure_among_others,
                                    &(struct joint_probe){course, duration_us, rates}, error))
        return FAIL_WITHIN(error, "cannot measure all links at once");
    for (size_t i = 0; i < count; i++)
        course->joint_rate += rates[i];
    return true;
}
