/* A download to simulate: the servers, what they hold, and what befalls them. */
#pragma once

#include "coallocd/scheduler/scheduler.h"
#include "common/base/random.h"

#define MBIT 125000.0 /* in bytes per second */

struct scenario_server {
    double rate;
    uint64_t round_trip_us; /* to the client, which the co-allocator is beside */
    double forecast_rate;
    double cpu_idle;
    double disk_idle;
    struct rangeset held;
    struct rangeset wrong; /* what it holds with the wrong bytes */
};

struct scenario_fragment {
    struct range range;
    struct index_list holders; /* the first is its owner */
};

enum incident_kind {
    INCIDENT_RATE, /* 0 freezes the server, and nobody is told */
    INCIDENT_DEATH,
    INCIDENT_RETURN,
};

struct incident {
    uint64_t at_us;
    enum incident_kind kind;
    uint32_t slot;
    double rate;
};

struct scenario {
    struct board_terms terms;
    ARRAY(struct scenario_server) servers;
    ARRAY(struct scenario_fragment) fragments;
    ARRAY(struct incident) incidents;
    uint64_t bytes;
    struct rangeset present; /* whole blocks that the client has already */
    double client_rate;      /* 0 if the client's link is no limit */
    uint64_t jitter_us;      /* a chunk may be held up this long on its way */
    uint64_t seed;           /* of the jitter */
};

/* No servers and no data yet, and the daemon's default terms. */
struct scenario scenario_new(uint32_t block_size);
void scenario_clear(struct scenario *scenario);
#define AUTO_SCENARIO AUTO(scenario_clear) struct scenario

/* An idle server on a LAN. The pointer lasts until the next is added. */
struct scenario_server *scenario_add_server(struct scenario *scenario, double rate);

void scenario_add_fragment(struct scenario *scenario, uint64_t blocks, const uint32_t *holders,
                           size_t holder_count);

/* Each of these three adds data to the servers so far. */
void scenario_add_whole_copies(struct scenario *scenario, uint64_t blocks);
void scenario_add_cross_storage(struct scenario *scenario, uint32_t losses, uint64_t group_blocks);
void scenario_add_scattered(struct scenario *scenario, uint64_t blocks, size_t holder_count,
                            struct random *random);

/* Makes every server's forecast its true rate. */
void scenario_foresee(struct scenario *scenario);

/* T*, at the first rates, by max-flow. */
double scenario_optimum_seconds(const struct scenario *scenario);

/* A scheduler that has been told all that is known at the start. */
struct scheduler *scenario_scheduler(const struct scenario *scenario, const char *strategy);
