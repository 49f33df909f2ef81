/* The drawings of a judged race's report: inline SVG, which the page's style sheet colours. */
#pragma once

#include "clientd/bench/race.h"

enum {
    CHART_COLOURS = 8 /* the classes c0, c1... */
};

/* Each of these is one table cell, on a scale that its column shares. */
void chart_times(const struct race *race, const struct entrant *entrant, FILE *out);
void chart_idleness(const struct race *race, const struct run *run, FILE *out);
void chart_shares(const struct race *race, const struct run *run, FILE *out);

/* A `server` past the last one stands for all of them at once. */
void chart_link(const struct course *course, double bytes_per_second, size_t server, FILE *out);

/* A lane for each server, on the run's own scale. */
void chart_timeline(const struct race *race, const struct entrant *entrant, FILE *out);
