/* Checks stored blocks against their hashes, and stops offering those that fail. */
#pragma once

#include "common/net/route.h"

/* Handles Suspect. It blocks. */
bool checker_on_suspect(struct request *request, struct error *error);
