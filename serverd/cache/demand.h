/* A user's request, on its way up the tree to a holder and back down. policy.h has the rules. */
#pragma once

#include "common/net/route.h"

/* Handles Demand, as a task. */
bool demand_on_demand(struct request *request, struct error *error);
