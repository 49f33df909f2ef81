/*
 * Writes Prometheus's text format. A name follows its conventions: base units as a suffix, and
 * _total for a counter. A label's values must come from a set that the grid's size bounds.
 */
#pragma once

#include <stdint.h>
#include <stdio.h>

#define METRICS_CONTENT_TYPE "text/plain; version=0.0.4; charset=utf-8"

struct metrics {
    FILE *out;
    const char *family; /* the name that samples now get */
};

/* Begins a family of samples: a counter if the name ends in _total, and otherwise a gauge. */
void metrics_begin(struct metrics *metrics, const char *name, const char *help);

/* Adds one to it, with labels as pairs: `METRICS_SAMPLE(metrics, 3, "state", "lost")`. */
#define METRICS_SAMPLE(metrics, value, ...) \
    metrics_sample(metrics, (double)(value), (const char *const[]){__VA_OPT__(__VA_ARGS__, ) NULL})
void metrics_sample(struct metrics *metrics, double value, const char *const *labels);

/* A family of one sample. */
#define METRICS_PUT(metrics, name, value, help) \
    (metrics_begin(metrics, name, help), METRICS_SAMPLE(metrics, value))

/* The process_ families that Prometheus expects of every program. */
void metrics_describe_process(struct metrics *metrics);
