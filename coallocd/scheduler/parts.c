#include "coallocd/scheduler/parts.h"

#include "coallocd/scheduler/division.h"
#include "coallocd/scheduler/window.h"

#include <math.h>

enum { USUAL_PARTS_PER_SERVER = 4 };

void parts_assign(struct board *board, struct board_server *server,
                  const struct board_fragment *fragment, double scale)
{
    uint64_t count = board->terms.tuning.parts;
    if (count == 0)
        count = USUAL_PARTS_PER_SERVER * board->servers.count;
    double bytes = ceil(scale * (double)rangeset_bytes(&board->wanted) / (double)count);
    board_assign_next(board, server, fragment->range, MAX((uint64_t)bytes, LEAST_PART_BYTES),
                      (uint64_t)(DIVISION_SLACK_FRACTION * bytes));
}
