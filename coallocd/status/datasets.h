/*
 * Every name in the grid, with its health. Each round lists the names and checks as many as it
 * has time for, so in a large grid a pass over them all takes many. Any thread may read it.
 */
#pragma once

#include "coallocd/status/health.h"
#include "coallocd/status/watch.h"

struct datasets;

struct datasets *datasets_new(void);
void datasets_free(struct datasets *datasets);

/* A watch's round. */
watch_round_fn datasets_refresh;

struct dataset_totals {
    size_t counts[HEALTH_STATE_COUNT];
    uint64_t bytes;      /* of the newest versions */
    uint64_t checked_us; /* when the last whole pass began, on clock_now_us(); 0 before the first */
};

struct dataset_totals datasets_totals(struct datasets *datasets);

struct dataset_row {
    const char *name;
    uint64_t stamp; /* these three of the newest version */
    uint64_t bytes;
    uint64_t files;
    uint64_t checked_us; /* 0 if it has not been */
    struct health health;
};

struct dataset_query {
    const char *search; /* a part of the name; ASCII letters match in either case */
    unsigned states;    /* a bit for each enum health_state */
    size_t skip;
    size_t limit;
};

/* The worst first, and then by name. It lives in an arena. */
struct dataset_page {
    struct dataset_row *items;
    size_t count;
    size_t match_count; /* on all pages */
};

struct dataset_page datasets_find(struct datasets *datasets, const struct dataset_query *query,
                                  struct arena *arena);
