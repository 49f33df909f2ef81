/*
 * Has other holders hash their data before we let go of ours, since an index knows only of damage
 * that someone has noticed. These block for as long as the hashing takes.
 */
#pragma once

#include "common/dataset/sighting.h"
#include "serverd/server.h"

/* Has a server hash some ranges, which may be none, and gives its holding of them. */
bool assurance_vouch(struct server *server, const struct record *record,
                     const struct endpoint *other, const struct rangeset *ranges,
                     struct holding *hashed, struct error *error);

/* Narrows `ranges` to what the holder has just found sound, and keeps as more than a cache. */
void assurance_ask(struct server *server, const struct record *record, const struct holder *holder,
                   struct rangeset *ranges);

/* Whether the other holders, between them, give that assurance for all of a set. */
bool assurance_covers(struct server *server, const struct sighting *sighting,
                      const struct rangeset *ranges);
