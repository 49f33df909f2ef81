/* The grid's servers by name: those that the index lists, and those that only the config has. */
#pragma once

#include "common/base/config.h"
#include "common/net/endpoint.h"
#include "proto/index.pb-c.h"

/* All of them, live or not. The names are borrowed. */
struct words roster_names(const struct config *config, const Sheaf__Servers *servers,
                          struct arena *arena);

/* Fails with STATUS_USAGE for a server that the grid lacks. */
bool roster_check_known(const struct config *config, const Sheaf__Servers *servers,
                        struct words names, struct error *error);

/* The same, and with STATUS_UNAVAILABLE for one that is down. */
bool roster_check_live(const struct config *config, const Sheaf__Servers *servers,
                       struct words names, struct error *error);

/* Where a live server is. Fails as roster_check_live does. */
bool roster_find(const struct config *config, const Sheaf__Servers *servers, const char *name,
                 struct endpoint *endpoint, struct error *error);
