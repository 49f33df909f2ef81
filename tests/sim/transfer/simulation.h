/*
 * Runs the co-allocator's own scheduler against simulated servers and a simulated client, on
 * virtual time. The same scenario always gives the same run. TCP's slow start, handshakes and disks
 * are not modelled.
 */
#pragma once

#include "tests/sim/transfer/scenario.h"

struct contribution {
    uint64_t bytes;
    double idle_seconds; /* from its last arrival to the end */
};

struct run {
    bool finished; /* every block arrived intact, before the transfer had stood still for long */
    double seconds;
    uint64_t missing_blocks;
    uint64_t fetched_bytes;
    uint64_t bad_blocks;
    uint64_t disputes;
    uint64_t misplaced_orders;  /* for bytes that the server lacks */
    uint64_t returned_bytes;    /* taken from a server, and given back to it in the same decision */
    uint64_t most_queued_bytes; /* that any server had waiting at once */
    uint64_t chunks;
    double deciding_seconds; /* real time spent in the scheduler */
    ARRAY(struct contribution) servers;
};

struct run simulation_run(const struct scenario *scenario, const char *strategy);
void run_clear(struct run *run);
#define AUTO_RUN AUTO(run_clear) struct run

/* How long the run takes; infinite if it does not finish. */
double simulation_seconds(const struct scenario *scenario, const char *strategy);
