/* Lists that every index has a part of: the grid's names, and its servers. */
#pragma once

#include "rlsd/errand.h"

bool directory_on_list_names(struct request *request, struct error *error);
bool directory_on_list_servers(struct request *request, struct error *error);

/* From every index in the errand's standing. Fails if one does not answer. */
bool directory_gather_servers(struct errand *errand, Sheaf__Servers *all, struct error *error);
