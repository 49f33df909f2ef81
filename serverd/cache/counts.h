/* The requests that a server has counted, by version and by sender. Any thread may use it. */
#pragma once

#include "common/base/database.h"
#include "serverd/policy/policy.h"

struct database *counts_open(const char *folder, struct error *error);

/* These two go in one transaction. The sender is a child's name, or empty for our own users. */
struct policy_counts counts_load(struct database *database, const struct digest *key,
                                 const char *sender);
void counts_store(struct database *database, const struct digest *key, const char *sender,
                  const struct policy_counts *counts);
