#include "clientd/bench/race.h"

#include "clientd/bench/trial.h"
#include "common/base/clock.h"
#include "common/base/units.h"

#include <math.h>

#define TELLING_LIMIT_SECONDS 1.0
#define CLOSE_CALL_RATIO 1.01

struct race *race_new(struct course *course, struct words strategies, const struct tuning *tuning,
                      size_t rounds)
{
    struct race *race = NEW(struct race);
    *race = (struct race){.course = course, tuning, clock_wall_us(), rounds};
    race->entrants.items = ARENA_NEW(&race->arena, struct entrant, strategies.count);
    ARRAY_EACH(strategy, strategies)
        race->entrants.items[race->entrants.count++] =
            (struct entrant){*strategy, ARENA_NEW(&race->arena, struct run, rounds)};
    return race;
}

void race_free(struct race *race)
{
    arena_clear(&race->arena);
    free(race);
}

struct recording {
    struct run *run;
    uint64_t started_us;
    struct rangeset arrived;
};

static bool on_arrival(void *context, const struct arrival *arrival)
{
    struct recording *recording = context;
    uint64_t useful_bytes = rangeset_add(&recording->arrived, arrival->range);
    struct traffic traffic = {useful_bytes, range_size(arrival->range) - useful_bytes};
    timeline_add(&recording->run->efforts[arrival->server].timeline,
                 arrival->at_us - recording->started_us, traffic);
    recording->run->traffic.useful_bytes += traffic.useful_bytes;
    recording->run->traffic.duplicate_bytes += traffic.duplicate_bytes;
    return true;
}

static void conclude(struct run *run, const struct course *course,
                     const struct download_status *status)
{
    uint64_t finished_us = clock_now_us();
    run->duration_us = finished_us - status->started_us;
    run->costs = costs_of(status, finished_us);
    for (size_t i = 0; i < course->holders.count; i++)
        timeline_reach(&run->efforts[i].timeline, run->duration_us);
    ARRAY_EACH(supplier, *status->servers) {
        size_t server = course_server_index(course, supplier->holder.endpoint.name);
        if (server < course->holders.count)
            run->efforts[server].idle_us = costs_idle_us(status, supplier);
    }
}

static bool run_once(struct race *race, struct entrant *entrant, size_t order,
                     struct progress *progress, struct error *error)
{
    struct run *run = &entrant->runs[race->rounds];
    run->order = order;
    run->efforts = ARENA_NEW(&race->arena, struct effort, race->course->holders.count);
    const char *activity =
        arena_format(&race->arena, "%zu/%zu %s", order, race->planned_rounds * race->entrants.count,
                     entrant->strategy);
    struct recording recording = {run, clock_now_us()};
    struct trial trial = {race->course, entrant->strategy, race->tuning, NULL,
                          on_arrival,   &recording,        progress,     activity};
    struct download *download;
    bool ok = trial_run(&trial, &download, error);
    if (ok) {
        struct download_status status = download_status(download);
        conclude(run, race->course, &status);
    }
    download_free(download);
    rangeset_clear(&recording.arrived);
    return ok || FAIL_WITHIN(error, "the race ended in round %zu, during %s", race->rounds + 1,
                             entrant->strategy);
}

/* Each round starts further down the list, so that no strategy always meets the same moment. */
bool race_run(struct race *race, struct progress *progress, struct error *error)
{
    size_t count = race->entrants.count;
    size_t stride = MAX(count / race->planned_rounds, 1);
    for (size_t order = 1; race->rounds < race->planned_rounds; race->rounds++) {
        for (size_t i = 0; i < count; i++) {
            struct entrant *entrant = &race->entrants.items[(race->rounds * stride + i) % count];
            if (!run_once(race, entrant, order++, progress, error))
                return false;
        }
    }
    return true;
}

/* A link that carried more in a whole run than in its probe is at least that fast. */
static void raise_rates(struct course *course, const struct run *run)
{
    double seconds = clock_seconds(run->duration_us);
    for (size_t i = 0; i < course->holders.count; i++) {
        double bytes = (double)traffic_bytes(run->efforts[i].timeline.total);
        course->rates[i] = fmax(course->rates[i], bytes / seconds);
    }
    course->joint_rate = fmax(course->joint_rate, (double)traffic_bytes(run->traffic) / seconds);
}

static int compare_runs(const void *first, const void *second)
{
    const struct run *const *a = first;
    const struct run *const *b = second;
    return COMPARE((*a)->duration_us, (*b)->duration_us);
}

static int compare_entrants(const void *first, const void *second)
{
    const struct entrant *const *a = first;
    const struct entrant *const *b = second;
    return compare_runs(&(*a)->median, &(*b)->median);
}

static void find_spread(struct entrant *entrant, size_t rounds)
{
    AUTO_FREE const struct run **sorted = NEW_ARRAY(const struct run *, rounds);
    for (size_t round = 0; round < rounds; round++)
        sorted[round] = &entrant->runs[round];
    memory_sort(sorted, rounds, sizeof *sorted, compare_runs);
    entrant->fastest = sorted[0];
    entrant->median = sorted[(rounds - 1) / 2];
    entrant->slowest = sorted[rounds - 1];
}

void race_judge(struct race *race)
{
    race->ranking.items = ARENA_NEW(&race->arena, const struct entrant *, race->entrants.count);
    ARRAY_EACH(entrant, race->entrants) {
        for (size_t round = 0; round < race->rounds; round++)
            raise_rates(race->course, &entrant->runs[round]);
        find_spread(entrant, race->rounds);
        race->ranking.items[race->ranking.count++] = entrant;
    }
    ARRAY_SORT(race->ranking, compare_entrants);
    race->limit_seconds = course_limit_seconds(race->course);
}

double race_ratio(const struct race *race, const struct run *run)
{
    return clock_seconds(run->duration_us) / race->limit_seconds;
}

/* The strategies that have a run about as fast as one of the winner's. */
static struct words find_rivals(const struct race *race, struct arena *arena)
{
    struct words rivals = {0};
    double bar_us = CLOSE_CALL_RATIO * (double)race->ranking.items[0]->slowest->duration_us;
    for (size_t i = 1; i < race->ranking.count; i++) {
        const struct entrant *entrant = race->ranking.items[i];
        if ((double)entrant->fastest->duration_us <= bar_us)
            words_append(arena, &rivals, entrant->strategy);
    }
    return rivals;
}

struct words race_remarks(const struct race *race, struct arena *arena)
{
    const struct course *course = race->course;
    struct words remarks = {0};
    struct words rivals = find_rivals(race, arena);
    if (rivals.count > 0)
        words_append(arena, &remarks,
                     arena_format(arena, "%s is not clearly ahead of %s.",
                                  race->ranking.items[0]->strategy,
                                  words_join(arena, rivals, ", ")));
    if (course_shares_bottleneck(course))
        words_append(arena, &remarks,
                     arena_format(arena,
                                  "The links add up to %s but carry %s at once: they share a "
                                  "bottleneck, most likely this client's own link or processor.",
                                  units_rate(course_summed_rate(course)).text,
                                  units_rate(course->joint_rate).text));
    if (race->limit_seconds < TELLING_LIMIT_SECONDS)
        words_append(arena, &remarks,
                     "With so little data the links are poorly measured and the start of a run "
                     "weighs much; a larger dataset tells more.");
    if (race->rounds < race->planned_rounds)
        words_append(arena, &remarks,
                     arena_format(arena, "The race ended early, after %zu of %zu rounds.",
                                  race->rounds, race->planned_rounds));
    return remarks;
}
