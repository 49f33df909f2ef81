/* tcp_dial for an event loop. Resolving a name can block, so each attempt has its own thread. */
#pragma once

#include "common/base/address.h"
#include "common/base/loop.h"

struct dialer;

/* Gets a socket to own, or -1 and the error. The dialer is gone by then. */
typedef void dialer_fn(void *context, int fd, const struct error *error);

/* Never calls `done` before it has returned. */
struct dialer *dialer_start(struct loop *loop, const struct address *address, uint64_t timeout_us,
                            dialer_fn *done, void *context);
void dialer_cancel(struct dialer *dialer);
