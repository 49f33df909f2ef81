/* Accepts links, and keeps their number within what the process can bear. */
#pragma once

#include "common/net/link.h"

struct listener;

struct listener *listener_new(const struct network *network, const struct address *address,
                              const struct link_handlers *handlers, void *context,
                              struct error *error);

/* Fails the links that are still open, so their on_closed is called. */
void listener_free(struct listener *listener);
