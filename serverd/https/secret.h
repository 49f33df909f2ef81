/* The secret behind a server's tokens. It is kept on disk, so that links outlast a restart. */
#pragma once

#include "serverd/https/token.h"

/* Makes one, durably, if the folder has none. */
bool secret_load(struct token_secret *secret, const char *state_folder, struct error *error);
