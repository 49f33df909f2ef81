/* For strategies that divide each fragment among its holders, and assign the shares at once. */
#pragma once

#include "coallocd/scheduler/board.h"

/* A share may be this much more or less, if it then ends with a whole piece. */
#define DIVISION_SLACK_FRACTION (1.0 / 128)

/*
 * Fills in a weight for each of a fragment's holders, not all 0, by which they share `bytes`.
 * `values` are the caller's, one for each slot.
 */
typedef void division_rule_fn(const struct board *board, const struct index_list *holders,
                              const double *values, double bytes, double *weights);

/* Assigns the first `fraction` of what is unassigned in each fragment that has holders. */
void division_run(struct board *board, double fraction, division_rule_fn *rule,
                  const double *values);
