/* The receiving end of `sheaf put`: a thread for each upload stream. */
#pragma once

#include "common/net/route.h"

/* Handles OpenUpload. */
bool upload_on_open(struct request *request, struct error *error);
