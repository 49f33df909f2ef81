/*
 * Keeps each holding's damaged ranges true. A stored block is marked by its hash, and any number
 * of versions may have it.
 */
#pragma once

#include "common/base/rangeset.h"
#include "serverd/server.h"

/* Brings one version, or all, into line with the marks on the stored blocks. */
bool damage_assess(struct server *server, const struct digest *key, struct error *error);
bool damage_assess_all(struct server *server, struct error *error);

/* Says what is damaged `within` a range of a version. Any change is logged and announced. */
bool damage_record(struct server *server, const struct digest *key, struct range within,
                   const struct rangeset *damaged, struct error *error);
