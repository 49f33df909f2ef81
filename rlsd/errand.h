/* A request that needs other indexes, and is tried until a deadline while the ring mends. */
#pragma once

#include "rlsd/index.h"

/* Long enough for the ring to drop a silent node, and shorter than callers wait. */
#define LOOKUP_PATIENCE_US (6 * SECOND_US)

struct errand {
    struct index *index;
    struct request *request;
    struct arena *arena;
    uint64_t deadline_us;
    unsigned retries;
    struct standing standing; /* set by errand_survey */
};

typedef bool errand_fn(struct errand *errand, struct error *error);

/* Defers the request to a worker, which tries again after STATUS_UNAVAILABLE until time is up. */
bool errand_start(struct request *request, struct workers *workers, uint64_t patience_us,
                  errand_fn *attempt);

/* The same, with one attempt, for a handler that has only a part of its work tried again. */
bool errand_start_once(struct request *request, struct workers *workers, uint64_t patience_us,
                       errand_fn *attempt);

/* As errand_start, but on this thread. */
bool errand_run(struct errand *errand, errand_fn *attempt, struct error *error);

/* Fills in `standing`, with a new census on a retry. Fails while the ring is being rebuilt. */
bool errand_survey(struct errand *errand, struct error *error);

/* Fails for good: with STATUS_UNAVAILABLE, but without another attempt. */
bool errand_give_up(struct errand *errand, const char *reason, struct error *error);
