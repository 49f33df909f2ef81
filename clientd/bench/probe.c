#include "clientd/bench/probe.h"

#include "clientd/bench/trial.h"
#include "common/base/clock.h"

enum {
    WARM_UP_DIVISOR = 4, /* of a download's time or bytes, whichever is over first */
    DOWNLOAD_LIMIT = 16  /* from a holder that has too little to fill the time */
};

/* Times one link from an arrival to a later one, leaving out slow starts and opening bursts. */
struct stopwatch {
    uint64_t warm_up_us;
    uint64_t warm_up_bytes;
    uint64_t wanted_us;

    uint64_t timed_us;
    uint64_t timed_bytes;

    struct lap { /* the present download */
        uint64_t first_us;
        uint64_t bytes;
        uint64_t warm_us; /* 0 until the warm-up is over */
        uint64_t last_us;
    } lap;
};

static bool on_arrival(void *context, const struct arrival *arrival)
{
    struct stopwatch *watch = context;
    struct lap *lap = &watch->lap;
    lap->first_us = lap->first_us ? lap->first_us : arrival->at_us;
    lap->bytes += range_size(arrival->range);
    if (lap->warm_us && arrival->at_us > lap->warm_us) {
        watch->timed_us += arrival->at_us - lap->last_us;
        watch->timed_bytes += range_size(arrival->range);
    } else if (lap->bytes >= watch->warm_up_bytes ||
               arrival->at_us - lap->first_us >= watch->warm_up_us) {
        lap->warm_us = arrival->at_us;
    }
    lap->last_us = arrival->at_us;
    return watch->timed_us < watch->wanted_us;
}

static bool measure(const struct course *course, size_t server, uint64_t duration_us,
                    struct progress *progress, double *rate, struct error *error)
{
    const struct holder *holder = &course->holders.items[server];
    struct stopwatch watch = {duration_us / WARM_UP_DIVISOR,
                              rangeset_bytes(&holder->holding.ranges) / WARM_UP_DIVISOR,
                              duration_us - duration_us / WARM_UP_DIVISOR};
    struct tuning tuning = tuning_defaults();
    AUTO_FREE char *activity = text_new("measuring %s", holder->endpoint.name);
    struct trial trial = {course, "auto", &tuning, holder, on_arrival, &watch, progress, activity};
    for (int i = 0; i < DOWNLOAD_LIMIT && watch.timed_us < watch.wanted_us; i++) {
        struct download *download;
        watch.lap = (struct lap){0};
        bool ok = trial_run(&trial, &download, error);
        uint64_t since_us = ok ? download_status(download).receiving_since_us : 0;
        download_free(download);
        if (!ok)
            return false;
        if (watch.timed_us > 0)
            *rate = (double)watch.timed_bytes / clock_seconds(watch.timed_us);
        else /* all that it holds comes at once */
            *rate = (double)watch.lap.bytes / clock_seconds(MAX(watch.lap.last_us - since_us, 1));
    }
    return true;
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
