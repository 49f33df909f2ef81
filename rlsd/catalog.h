/*
 * A site's index on disk: which versions exist, and which servers hold what. All of it can be
 * rebuilt from the servers. Any thread may use it; answers are built in the caller's arena.
 *
 * A version can be found once any server has committed it. From then on, servers on which it is
 * still pending count as holders too, so a put that dies half way shows all of its data or none.
 */
#pragma once

#include "common/net/message.h"
#include "proto/index.pb-c.h"

struct catalog;

struct catalog *catalog_open(const char *folder, struct error *error);
void catalog_close(struct catalog *catalog);

/* Whether the catalog has ever been complete. A new one has not. */
bool catalog_was_built(struct catalog *catalog);
bool catalog_mark_built(struct catalog *catalog, struct error *error);

bool catalog_register(struct catalog *catalog, const Sheaf__Server *server, struct error *error);
bool catalog_announce(struct catalog *catalog, const char *server, const Sheaf__Announce *announce,
                      Sheaf__Announced *answer, struct arena *arena, struct error *error);

bool catalog_locate(struct catalog *catalog, const Sheaf__Locate *locate, Sheaf__Located *answer,
                    struct arena *arena, struct error *error);
bool catalog_name_state(struct catalog *catalog, const char *name, Sheaf__NameState *answer,
                        struct arena *arena, struct error *error);
bool catalog_list_names(struct catalog *catalog, const Sheaf__ListNames *list, Sheaf__Names *answer,
                        struct arena *arena, struct error *error);
bool catalog_list_servers(struct catalog *catalog, Sheaf__Servers *answer, struct arena *arena,
                          struct error *error);
