/* Takes calls on the queue's socket, from this user alone, one to a connection. */
#pragma once

#include "common/base/loop.h"
#include "common/net/route.h"

struct desk;

/* The handlers run on the loop, and get `context`. The folder is borrowed, and must be locked. */
struct desk *desk_new(struct loop *loop, const char *folder, const struct route *routes,
                      void *context, struct error *error);
void desk_free(struct desk *desk);
