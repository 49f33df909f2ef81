/*
 * `serverd.https`: gives out links, and serves the files behind them to anyone who has one. It has
 * a thread of its own, so strangers cannot hold up the control loop. These functions are for the
 * control loop's thread.
 */
#pragma once

#include "serverd/server.h"

/* Starts or stops `server->gateway`, as the config says. */
bool gateway_configure(struct server *server, struct error *error);

/* Ends its connections. It may be NULL. */
void gateway_free(struct gateway *gateway);

/* Handles Share. */
bool gateway_on_share(struct request *request, struct error *error);
