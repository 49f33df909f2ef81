/* `sheaf add`: publishes files that are already on this server, where they lie. */
#pragma once

#include "common/net/route.h"

/* Handles Add, as a task. */
bool add_on_add(struct request *request, struct error *error);
