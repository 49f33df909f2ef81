/* Lets go of what this server need not hold, once those that it relies on have hashed theirs. */
#pragma once

#include "common/dataset/sighting.h"
#include "serverd/server.h"
#include "serverd/versions.h"

/* Whether, on the index's word, there is anything of the version to let go of. */
bool shedder_is_needed(struct server *server, const struct sighting *sighting,
                       const struct held *held);

/* A thread's whole job: `context` is the struct server, and it works through its `spare`. */
void shedder_run(void *context);
