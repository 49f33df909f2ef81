/* Where a download's time went, as `get` and `bench` report it. */
#pragma once

#include "clientd/output.h"
#include "common/transfer/download.h"

struct costs {
    uint64_t authentication_us; /* until the grid had accepted us and supplied the manifest */
    uint64_t transmission_us;   /* from asking for the first block to having the last */
    uint64_t combination_us;    /* from then until the data was in its place */
    uint64_t idle_us;           /* of all the servers together */
};

/* For a download that has ended, and whose data was in its place at `finished_us`. */
struct costs costs_of(const struct download_status *status, uint64_t finished_us);

/* The time that a server spent waiting for the last one to finish. */
uint64_t costs_idle_us(const struct download_status *status, const struct supplier *server);

/* Adds a key for each cost to a JSON object, which it returns. */
json_t *costs_add_to_json(const struct costs *costs, json_t *object);
