/* The requests behind `sheaf replicate`, `rm`, `drain` and `audit`. Most are tasks. */
#pragma once

#include "common/net/route.h"

bool manage_on_copy(struct request *request, struct error *error);
bool manage_on_revise(struct request *request, struct error *error);
bool manage_on_remove(struct request *request, struct error *error);
bool manage_on_inherit(struct request *request, struct error *error);
bool manage_on_retire(struct request *request, struct error *error);
bool manage_on_check(struct request *request, struct error *error);

/* These are calls, and block. */
bool manage_on_list_holdings(struct request *request, struct error *error);
bool manage_on_list_tombstones(struct request *request, struct error *error);
