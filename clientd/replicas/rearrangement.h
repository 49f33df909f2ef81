/* Planning another placement for a published version, with its cuts kept. It does no I/O. */
#pragma once

#include "common/dataset/sighting.h"

/* What is wanted: one of the three. */
struct rearrangement_wish {
    uint64_t copies;  /* this many of every fragment, all on live servers */
    const char *to;   /* a whole copy here, as well */
    const char *from; /* nothing here, and as many copies as before */
};

struct rearrangement {
    struct rearrangement_wish wish;
    const struct sighting *sighting;
    struct placement before;
    const Sheaf__Servers *servers;
    const char *site;
    struct words barred; /* servers that have failed to take a copy */
};

bool rearrangement_plan(const struct rearrangement *rearrangement, struct placement *placement,
                        struct arena *arena, struct error *error);

/* What a server must fetch, or stop treating as cached, for the plan. The caller clears the set. */
struct rangeset rearrangement_need(const struct rearrangement *rearrangement,
                                   const struct placement *placement, const char *server);
