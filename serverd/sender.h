/*
 * The sending end of a data stream: a thread that reads, encrypts and sends what its queue holds.
 */
#pragma once

#include "common/net/route.h"

/* Handles Attach. */
bool sender_on_attach(struct request *request, struct error *error);
