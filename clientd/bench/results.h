/* A judged race as a table for people, and as JSON and CSV for programs. */
#pragma once

#include "clientd/bench/race.h"

void results_print(const struct race *race);
json_t *results_to_json(const struct race *race);

/* A row for each run. */
void results_write_csv(const struct race *race, FILE *out);
