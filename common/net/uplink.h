/* A link that is kept up: it dials a list of daemons in turn until one answers, for ever. */
#pragma once

#include "common/net/link.h"

struct uplink;

/* Copies the list, which must not be empty. The handlers hear of each link, and each attempt. */
struct uplink *uplink_new(const struct network *network, const struct endpoint_list *endpoints,
                          const struct link_handlers *handlers, void *context);
void uplink_free(struct uplink *uplink);

/* Takes effect at the next attempt. */
void uplink_set_endpoints(struct uplink *uplink, const struct endpoint_list *endpoints);

/* NULL while it is down. */
struct link *uplink_link(const struct uplink *uplink);

/* The link even if it is still being made, when messages wait on it; NULL between attempts. */
struct link *uplink_attempt(const struct uplink *uplink);

/* Why it is down. */
const struct error *uplink_error(const struct uplink *uplink);
