/* The parts of sheaf-serverd, which its request handlers and threads share. */
#pragma once

#include "common/base/crew.h"
#include "common/base/throttle.h"
#include "common/net/service.h"
#include "serverd/registrar.h"
#include "serverd/tallies.h"

struct server {
    const struct service *service;
    char name[LABEL_SIZE];
    char site[LABEL_SIZE];
    struct halt halt;  /* raised when the daemon stops */
    struct crew *crew; /* a thread for each stream, task and kind of upkeep */
    struct store *store;
    struct registrar *registrar;
    struct dispatch *dispatch;
    struct arrivals *arrivals;
    struct exports *exports;
    struct load *load;
    struct cache *cache;
    struct gateway *gateway; /* NULL unless it serves HTTPS */
    struct absences *absences;
    struct worklist *ailing;   /* versions to mend or repair */
    struct worklist *spare;    /* versions to let go of, wholly or in part */
    atomic_bool survey_wanted; /* the keeper is to review every version now */
    pthread_mutex_t assessing; /* so that an older view of the damage never replaces a newer */
    struct tallies tallies;
    struct throttle throttle;
    struct throttle scrub_throttle;
    _Atomic uint64_t keep_unfinished_us;
    _Atomic uint64_t repair_after_us;
    _Atomic uint64_t scrub_every_us;
};
