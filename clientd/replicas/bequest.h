/* Passes a retiring server's tombstones to the others, so that what was removed stays removed. */
#pragma once

#include "clientd/command.h"

/* Every other live server is given them. Fails unless one that stays in service takes them. */
bool bequest_run(struct invocation *invocation, const struct endpoint *leaving,
                 struct error *error);
