/* A version and where its data is, as `put`, `add`, `replicate` and `info` show it. */
#pragma once

#include "clientd/output.h"
#include "common/dataset/sighting.h"

/* The published fragments, cut again wherever live holders differ, each with its live holders. */
struct placement description_of_holders(const struct record *record,
                                        const struct holder_list *holders, struct arena *arena);

json_t *description_to_json(const struct record *record, const struct placement *placement);
void description_print_fragments(const struct placement *placement);
