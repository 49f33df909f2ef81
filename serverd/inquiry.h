/* What a server asks of the indexes. These block, and the answers live in `arena`. */
#pragma once

#include "common/dataset/sighting.h"
#include "serverd/server.h"

bool inquiry_sighting(struct server *server, Sheaf__Selector *selector, struct sighting *sighting,
                      struct error *error);

const Sheaf__Servers *inquiry_servers(struct caller *index, struct arena *arena,
                                      struct error *error);
const Sheaf__NameState *inquiry_name(struct caller *index, const char *name, struct arena *arena,
                                     struct error *error);

/* The name's state, provided that `who` may change it. */
const Sheaf__NameState *inquiry_right(struct server *server, const char *name,
                                      const struct identity *who, struct arena *arena,
                                      struct error *error);
