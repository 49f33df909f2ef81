/*
 * Versions that a put prepared here and never committed here. One commit anywhere publishes a
 * version, and an index that is cut off or was rebuilt may not know of it. So the data goes only
 * on the word of the put's other servers.
 */
#pragma once

#include "serverd/server.h"
#include "serverd/versions.h"

/* For a pending version whose upload has ended. Queues it for the shedder, and does not block. */
void leftovers_nominate(struct server *server, const struct digest *key);

/* Commits it if another server has, and drops it if none can. Otherwise it stays. This blocks. */
bool leftovers_settle(struct server *server, const struct held *held, struct error *error);

/* Fails if the version is pending, and its put may still be connected to commit it. */
bool leftovers_check_decided(struct server *server, const struct held *held, struct error *error);
