/* What one holder owes a version, given who else holds it. These decide, and do no I/O. */
#pragma once

#include "common/dataset/sighting.h"

struct duty {
    const struct sighting *sighting;
    const Sheaf__Servers *servers;
    const char *self;
    const char *site;
    struct words barred;                                /* servers that have refused a copy */
    bool (*is_gone)(void *context, const char *server); /* down for longer than is tolerated */
    void *context;
};

/*
 * Looks for data that is short of copies and has us as its lowest-named live holder. Returns a
 * server that should copy some, and adds that to `ranges`; NULL if there is nothing to be done.
 */
const Sheaf__Server *duty_next_repair(const struct duty *duty, struct rangeset *ranges);

/*
 * Adds to `surplus` what we hold outside our placement, and need not: repair copies whose original
 * is back, and data that has moved. Returns whether to let go of it, though it may be empty.
 */
bool duty_find_surplus(const struct sighting *sighting, const char *self,
                       const struct holding *ours, struct rangeset *surplus);

/* Where a holder counts as a copy when we look for surplus. The caller clears the set. */
struct rangeset duty_reliance(const struct sighting *sighting, const char *self,
                              const struct holder *holder);

/* Our damaged blocks that another live holder offers. The caller clears the set. */
struct rangeset duty_mendable(const struct sighting *sighting, const char *self,
                              const struct holding *ours);
