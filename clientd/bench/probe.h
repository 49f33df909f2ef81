/* Measures a course's links by downloading from each holder alone, and then from all at once. */
#pragma once

#include "clientd/bench/course.h"
#include "clientd/progress.h"

/*
 * Fills in the rates, spending about `duration_us` on each. A holder that fails is left out, with
 * a warning, if the others can do without it.
 */
bool probe_course(struct course *course, uint64_t duration_us, struct progress *progress,
                  struct error *error);
