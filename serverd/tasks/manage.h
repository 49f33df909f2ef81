/* The requests behind `sheaf replicate`, `rm`, `drain` and `audit`. All but the last are tasks. */
#pragma once

#include "common/net/route.h"

bool manage_on_copy(struct request *request, struct error *error);
bool manage_on_revise(struct request *request, struct error *error);
bool manage_on_remove(struct request *request, struct error *error);
bool manage_on_retire(struct request *request, struct error *error);
bool manage_on_check(struct request *request, struct error *error);

/* It blocks. */
bool manage_on_list_holdings(struct request *request, struct error *error);
