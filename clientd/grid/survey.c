#include "clientd/grid/survey.h"

#include "common/base/clock.h"
#include "common/net/tcp.h"

#define PATIENCE_US (5 * SECOND_US)
enum { THREAD_LIMIT = 64 };

struct survey survey_new(const struct invocation *invocation, bool with_health)
{
    struct survey survey = {invocation, with_health};
    ARRAY_EACH(host, invocation->config->members) {
        for (enum daemon_kind kind = 0; kind < DAEMON_KIND_COUNT; kind++) {
            if (member_runs(host, kind))
                ARRAY_PUSH(survey.checkups, (struct checkup){endpoint_of(host, kind)});
        }
    }
    return survey;
}

void survey_clear(struct survey *survey)
{
    ARRAY_EACH(checkup, survey->checkups)
        arena_clear(&checkup->arena);
    free(survey->checkups.items);
}

bool checkup_is_ready(const struct checkup *checkup)
{
    return checkup->vitals && checkup->health && checkup->health->ready;
}

/* Any first answer tells us which revocation list it has, so ours can go with the next call. */
static bool greet(const struct survey *survey, struct checkup *checkup, struct stream *stream)
{
    struct arena *arena = &checkup->arena;
    if (!survey->with_health)
        return stream_call(stream, MESSAGE_NEW(arena, sheaf__ping), &sheaf__done__descriptor, arena,
                           &checkup->failure);
    checkup->health = stream_call(stream, MESSAGE_NEW(arena, sheaf__check_health),
                                  &sheaf__health__descriptor, arena, &checkup->failure);
    return checkup->health;
}

static void take_vitals(struct checkup *checkup, struct stream *stream)
{
    uint64_t asked_us = clock_wall_us();
    checkup->vitals = stream_call(stream, MESSAGE_NEW(&checkup->arena, sheaf__get_vitals),
                                  &sheaf__vitals__descriptor, &checkup->arena, &checkup->failure);
    uint64_t answered_us = clock_wall_us();
    uint64_t theirs_us = checkup->vitals ? checkup->vitals->clock_us : asked_us;
    checkup->skew_seconds =
        clock_seconds(theirs_us) - clock_seconds(CLAMP(theirs_us, asked_us, answered_us));
    checkup->expires_us = wire_peer(stream_wire(stream))->expires_us;
}

static bool check_up(void *context, size_t index, struct error *error)
{
    const struct survey *survey = context;
    const struct invocation *invocation = survey->invocation;
    struct checkup *checkup = &survey->checkups.items[index];
    if (checkup_is_ready(checkup))
        return true;
    arena_clear(&checkup->arena);
    *checkup = (struct checkup){checkup->endpoint};
    AUTO_STREAM *stream =
        stream_dial(invocation->tls, &checkup->endpoint, invocation->halt, &checkup->failure);
    if (stream) {
        stream_set_patience(stream, PATIENCE_US);
        if (greet(survey, checkup, stream))
            take_vitals(checkup, stream);
    }
    return halt_check(invocation->halt, error);
}

bool survey_run(struct survey *survey, struct error *error)
{
    size_t threads = CLAMP(tcp_descriptor_limit() / 4, 1, THREAD_LIMIT);
    return thread_spread(survey->checkups.count, threads, check_up, survey, error);
}
