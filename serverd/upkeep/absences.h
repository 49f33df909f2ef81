/*
 * How long other servers have been down, counting only time in which this one was connected to see
 * it. Times are on clock_now_us(). Any thread may use it.
 */
#pragma once

#include "proto/index.pb-c.h"

#include <stdbool.h>

struct absences;

struct absences *absences_new(void);
void absences_free(struct absences *absences);

/* We have lost the index, so whoever seems absent may only be cut off from us. */
void absences_reset(struct absences *absences);

/* Returns whether there is news: a server has come, gone, or now been gone for `patience_us`. */
bool absences_observe(struct absences *absences, const Sheaf__Servers *servers,
                      uint64_t patience_us, uint64_t now_us);

/* As last observed. */
bool absences_is_live(struct absences *absences, const char *server);

/* Whether a server has been gone that long. One that the index does not list is timed from now. */
bool absences_is_gone(struct absences *absences, const char *server, uint64_t now_us);
