/* A judged race as one HTML page, which has no script and fetches nothing. */
#pragma once

#include "clientd/bench/race.h"

void page_write(const struct race *race, FILE *out);
