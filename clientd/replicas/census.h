/*
 * Every version in the grid, with its holders. The index says what should exist, and the servers
 * themselves say what they have: one that does not answer counts as down.
 */
#pragma once

#include "clientd/command.h"
#include "common/dataset/sighting.h"

struct census {
    ARRAY(struct sighting) versions; /* by name, and then newest first */
    char *doubt;                     /* why the index may have left something out; or NULL */
};

void census_clear(struct census *census);
#define AUTO_CENSUS AUTO(census_clear) struct census

bool census_take(struct census *census, struct invocation *invocation,
                 const Sheaf__Servers *servers, struct error *error);

/* Believes what a server says that it holds. A version that is not in the census is ignored. */
bool census_note(struct census *census, const struct endpoint *server,
                 const Sheaf__Announcement *item, struct error *error);

struct announcements {
    const Sheaf__Announcement **items;
    size_t count;
    size_t capacity;
};

/* Asks one server. The announcements live in `arena`, and the caller frees `items`. */
bool census_ask(const struct invocation *invocation, const struct endpoint *server,
                struct announcements *held, struct arena *arena, struct error *error);
