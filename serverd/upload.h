/* The receiving end of `sheaf put`: a thread for each upload stream. */
#pragma once

#include "common/net/route.h"

/* The uploads that are running. */
struct uploads;

struct uploads *uploads_new(void);
void uploads_free(struct uploads *uploads);

/* When the oldest of them began, on clock_wall_us(); now, if there is none. */
uint64_t uploads_oldest_us(struct uploads *uploads);

/* Handles OpenUpload. */
bool upload_on_open(struct request *request, struct error *error);
