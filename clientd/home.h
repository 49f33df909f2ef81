/* A user's home server, where each download counts as a request for the dataset. */
#pragma once

#include "clientd/command.h"

/*
 * Tells the home server of the download, and has it prefer the holder that the request met in the
 * tree. It does nothing without a home, or for a scope other than auto. It cannot fail: a home
 * that is down or slow is given up after `home-timeout`.
 */
void home_consult(struct invocation *invocation, Sheaf__OpenTransfer *open);
