/* Hashing part of a version for a server that wants to rely on it. */
#pragma once

#include "common/net/route.h"

bool vouch_on_vouch(struct request *request, struct error *error);
