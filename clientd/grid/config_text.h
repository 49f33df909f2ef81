/* The sheaf.conf of one host or user, made from the inventory. */
#pragma once

#include "common/base/config.h"

/* The caller frees it. */
char *config_text_new(const struct config *inventory, const struct member *self);
