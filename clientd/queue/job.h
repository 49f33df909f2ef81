/* A queued download, as the commands show it. */
#pragma once

#include "clientd/output.h"
#include "proto/queue.pb-c.h"

bool job_has_ended(const Sheaf__Job *job);
json_t *job_to_json(const Sheaf__Job *job);

/* As a table, or as one JSON list. */
void job_print_all(Sheaf__Job *const *jobs, size_t count, bool json);
