/* Questions that several commands ask an index. The answers live in the invocation's arena. */
#pragma once

#include "clientd/command.h"
#include "proto/index.pb-c.h"

/* A version and its holders. If the index doubts that it sees everything, the user is warned. */
const Sheaf__Located *lookup_version(struct invocation *invocation, Sheaf__Selector *selector,
                                     bool with_versions, struct error *error);

/* Who owns a name, and its newest version. The name need not be taken. */
const Sheaf__NameState *lookup_name(struct invocation *invocation, const char *name,
                                    struct error *error);

/* Every server that the index knows, live or not. */
const Sheaf__Servers *lookup_servers(struct invocation *invocation, struct error *error);
