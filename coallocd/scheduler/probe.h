/*
 * Gives a forecast to the servers that have none, by timing a little of the data that is wanted
 * anyway. All zeroes is a probe that has not begun.
 */
#pragma once

#include "coallocd/scheduler/board.h"

struct sounding {
    uint32_t slot;
    uint64_t heard_us; /* when its first bytes came; 0 until then */
};

struct probe {
    bool begun;
    uint64_t begun_us;
    ARRAY(struct sounding) soundings; /* still going on */
};

/* Begins or continues. Returns true once it is over, and has left nothing in any queue. */
bool probe_advance(struct probe *probe, struct board *board);

void probe_clear(struct probe *probe);
