/* Accepts links, and keeps strangers from crowding out the grid's own. */
#pragma once

#include "common/net/link.h"

struct listener;

struct listener *listener_new(const struct network *network, const struct address *address,
                              const struct link_handlers *handlers, void *context,
                              struct error *error);

/* All but `open` are since it was made. */
struct listener_counts {
    size_t open;
    uint64_t accepted;
    uint64_t refused;     /* for what the peer showed or sent */
    uint64_t crowded_out; /* closed because of a limit */
};

struct listener_counts listener_counts(const struct listener *listener);

/* Fails the links that are still open, so their on_closed is called. */
void listener_free(struct listener *listener);
