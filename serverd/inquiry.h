/* What a server asks of the indexes. These block, and the answers live in `arena`. */
#pragma once

#include "common/dataset/sighting.h"
#include "serverd/server.h"

/* ---- On a connection made for the one question. */

bool inquiry_sighting(struct server *server, Sheaf__Selector *selector, struct sighting *sighting,
                      struct error *error);
const Sheaf__Servers *inquiry_servers(struct server *server, struct arena *arena,
                                      struct error *error);
const Sheaf__NameState *inquiry_name(struct server *server, const char *name, struct arena *arena,
                                     struct error *error);

/* The name's state, provided that `who` may change it. */
const Sheaf__NameState *inquiry_right(struct server *server, const char *name,
                                      const struct identity *who, struct arena *arena,
                                      struct error *error);

/* ---- For those who ask often, and keep a caller from registrar_new_caller. */

const Sheaf__Servers *inquiry_servers_via(struct caller *index, struct arena *arena,
                                          struct error *error);
const Sheaf__NameState *inquiry_name_via(struct caller *index, const char *name,
                                         struct arena *arena, struct error *error);
