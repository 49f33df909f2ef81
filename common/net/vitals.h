/* What every daemon says of its host and its trust, for `sheaf status` and `sheaf ca revoke`. */
#pragma once

#include "common/net/service.h"

/* A copy of a daemon's table, in `arena`, that also answers GetVitals on a service's links. */
const struct route *vitals_add_route(const struct route *routes, struct arena *arena);
