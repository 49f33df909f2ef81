#include "coallocd/scheduler/division.h"

#include <math.h>

struct division {
    struct board *board;
    double total_bytes;
    double *weights; /* for the holders of the fragment at hand */
    double *owed;    /* by slot: what rounding has kept from a server, to be made up later */
};

static void share_out(struct division *division, const struct board_fragment *fragment,
                      uint64_t bytes)
{
    double weight_sum = 0;
    size_t last = 0;
    for (size_t i = 0; i < fragment->holders.count; i++) {
        weight_sum += division->weights[i];
        last = division->weights[i] > 0 ? i : last;
    }
    uint64_t left = bytes;
    for (size_t i = 0; i <= last; i++) {
        if (division->weights[i] <= 0)
            continue;
        uint32_t slot = fragment->holders.items[i];
        double part = division->weights[i] / weight_sum;
        division->owed[slot] += part * (double)bytes;
        uint64_t share = i == last ? left : (uint64_t)fmax(0, round(division->owed[slot]));
        uint64_t slack = (uint64_t)(DIVISION_SLACK_FRACTION * part * division->total_bytes);
        uint64_t given = board_assign_next(division->board, &division->board->servers.items[slot],
                                           fragment->range, MIN(share, left), i < last ? slack : 0);
        division->owed[slot] -= (double)given;
        left -= MIN(given, left);
    }
}

void division_run(struct board *board, double fraction, division_rule_fn *rule,
                  const double *values)
{
    AUTO_FREE double *weights = NEW_ARRAY(double, board->servers.count);
    AUTO_FREE double *owed = NEW_ARRAY(double, board->servers.count);
    struct division division = {board, fraction * (double)rangeset_bytes(&board->unassigned),
                                weights, owed};
    ARRAY_EACH(fragment, board->fragments) {
        double bytes =
            ceil(fraction * (double)rangeset_bytes_within(&board->unassigned, fragment->range));
        if (bytes > 0 && fragment->holders.count > 0) {
            rule(board, &fragment->holders, values, bytes, weights);
            share_out(&division, fragment, (uint64_t)bytes);
        }
    }
}
