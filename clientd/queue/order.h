/* A `get` in the form that goes to sheaf-clientd and is kept in its queue. */
#pragma once

#include "clientd/retrieval.h"
#include "proto/queue.pb-c.h"

/* Makes the paths absolute, and adds the invocation's tuning and account. */
Sheaf__Get *order_to_wire(struct invocation *invocation, const struct get_options *options,
                          struct error *error);

/* Checks it all but the account, and fills `options` and `tuning`. `wire` may be absent. */
bool order_from_wire(struct get_options *options, struct tuning *tuning, const Sheaf__Get *wire,
                     struct arena *arena, struct error *error);

/* The user and the grid that a config is for. */
Sheaf__Account *order_account(const struct config *config, struct arena *arena,
                              struct error *error);

/* A name means other data in another grid, so a daemon takes only its own account's orders. */
bool order_check_account(const Sheaf__Get *wire, const Sheaf__Account *own, struct error *error);

/* Paths and messages need not be UTF-8, so they travel as bytes. */
ProtobufCBinaryData text_to_wire(struct arena *arena, const char *text);
const char *text_from_wire(struct arena *arena, ProtobufCBinaryData bytes);
