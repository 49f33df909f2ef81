/* The 20 runs of the cross storage paper, from cross-storage.csv, and its measure of a schedule. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { CROSS_RUN_COUNT = 20, CROSS_RUN_SERVERS = 4, CROSS_RUN_LOSSES = 1, CROSS_RUN_METASUM = 15 };

struct cross_run {
    double rates[CROSS_RUN_SERVERS];
    double printed_trer;
    double divisible_trer; /* these two are the optimum */
    double whole_unit_trer;
};

/* Reads the file from the top of the source tree. Returns how many runs it found. */
size_t cross_runs_read(struct cross_run runs[CROSS_RUN_COUNT]);

/* Plans as cross-balance does, and fills in the units for each server. Returns the finish time. */
double cross_runs_plan(const double *rates, uint32_t server_count, uint32_t losses,
                       uint64_t metasum, uint64_t *units);

/* TRER: the percentage by which that plan finishes later than all the rates together would. */
double cross_runs_trer(const double *rates, uint32_t server_count, uint32_t losses,
                       uint64_t metasum);
