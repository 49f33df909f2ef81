/* A race: rounds in which each strategy downloads a course's dataset once, and what they took. */
#pragma once

#include "clientd/bench/course.h"
#include "clientd/bench/timeline.h"
#include "clientd/costs.h"
#include "clientd/progress.h"

/* One server's part in a run. */
struct effort {
    struct timeline timeline;
    uint64_t idle_us;
};

struct run {
    size_t order; /* among all the race's runs, from 1 */
    uint64_t duration_us;
    struct costs costs;
    struct traffic traffic;
    struct effort *efforts; /* one for each of the course's holders */
};

struct entrant {
    const char *strategy;
    struct run *runs; /* by round */

    /* Filled by race_judge. Of an even number of runs, the median is the faster middle one. */
    const struct run *fastest, *median, *slowest;
};

struct race {
    struct arena arena;
    struct course *course;
    const struct tuning *tuning;
    uint64_t started_wall_us;
    size_t planned_rounds;
    size_t rounds; /* that every entrant has finished */
    struct {
        struct entrant *items;
        size_t count;
    } entrants;

    /* Filled by race_judge. */
    struct {
        const struct entrant **items;
        size_t count;
    } ranking; /* by median, the fastest first */
    double limit_seconds;
};

/* It borrows all that it is given. */
struct race *race_new(struct course *course, struct words strategies, const struct tuning *tuning,
                      size_t rounds);
void race_free(struct race *race);

/* If it fails, the rounds that were finished still count. */
bool race_run(struct race *race, struct progress *progress, struct error *error);

/* Once there is a finished round. It raises any of the course's rates that a run has exceeded. */
void race_judge(struct race *race);

double race_ratio(const struct race *race, const struct run *run);

/* Sentences on what limited the race, and on how far to trust it. */
struct words race_remarks(const struct race *race, struct arena *arena);
