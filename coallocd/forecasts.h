/* The rate at which each server has sent to each client site, kept across restarts. */
#pragma once

#include "common/base/workers.h"

struct forecasts;

struct forecasts *forecasts_open(const char *folder, struct workers *workers, struct error *error);

/* Once the workers are idle. */
void forecasts_close(struct forecasts *forecasts);

/* In bytes per second; 0 if there is no past to go by. */
double forecasts_get(const struct forecasts *forecasts, const char *site, const char *server);

/* Blends in a transfer's rate, and has a worker save the result. */
void forecasts_observe(struct forecasts *forecasts, const char *site, const char *server,
                       double rate);
