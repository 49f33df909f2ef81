/*
 * The co-allocator's links to servers, which all its transfers share. An idle one closes in time.
 */
#pragma once

#include "common/net/link.h"

struct fleet;
struct contact;

/* Called whenever a contact's link comes up or fails. */
typedef void fleet_change_fn(void *context, const struct contact *contact);

struct fleet *fleet_new(const struct network *network, fleet_change_fn *on_change, void *context);
void fleet_free(struct fleet *fleet);

/* Dials the server, unless there is a link already. Each take needs a give_back. */
struct contact *fleet_take(struct fleet *fleet, const struct endpoint *endpoint);
void fleet_give_back(struct contact *contact);

/*
 * Where to send orders, or NULL if the server is out of reach. With `hopeful`, a first attempt to
 * connect counts too, so that orders can leave with the handshake's last flight.
 */
struct link *contact_link(const struct contact *contact, bool hopeful);

/* As the server last measured them, from 0 to 1. Both are 1 until it has said. */
struct contact_load {
    double cpu_idle;
    double disk_idle;
};

struct contact_load contact_load(const struct contact *contact);
