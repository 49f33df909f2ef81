/* For strategies that cut the data into parts, and give a server the next when it finishes one. */
#pragma once

#include "coallocd/scheduler/board.h"

/* Gives the server `scale` parts of a fragment that it holds, or as much as is unassigned there. */
void parts_assign(struct board *board, struct board_server *server,
                  const struct board_fragment *fragment, double scale);
