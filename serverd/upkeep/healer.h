/* Mends this server's damaged blocks, and has lost copies made anew, one version at a time. */
#pragma once

#include "common/dataset/sighting.h"
#include "serverd/server.h"

/* Whether there is such work to do for a version of which we hold `ours`. */
bool healer_is_needed(struct server *server, const struct sighting *sighting,
                      const Sheaf__Servers *servers, const struct holding *ours);

/* A thread's whole job: `context` is the struct server, and it works through its `ailing`. */
void healer_run(void *context);
