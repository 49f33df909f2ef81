/*
 * A thread that asks the grid's indexes the same thing again and again, so that a scrape or a page
 * never waits for them, and many of those cost the indexes no more than one.
 */
#pragma once

#include "common/net/caller.h"
#include "common/net/service.h"

struct watch;

/* Ways to the indexes, so that a round can ask several things at once. An unused one is free. */
struct watch_lines {
    struct caller *callers[4];
};

/* One round, on the watch's thread. It may succeed and leave a warning in `error`. */
typedef bool watch_round_fn(void *context, const struct watch_lines *lines, struct error *error);

/* These three are for the loop's thread. */
struct watch *watch_new(const struct service *service, watch_round_fn *round, void *context,
                        struct error *error);
void watch_reload(struct watch *watch);
void watch_free(struct watch *watch);

struct watch_state {
    uint64_t succeeded_us; /* when a round last did, on clock_now_us(); 0 if none has */
    struct error problem;  /* of the last round; its text is empty if it had none */
};

struct watch_state watch_state(struct watch *watch);
