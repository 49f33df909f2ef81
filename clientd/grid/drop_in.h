/* What a host's config adds to a daemon's systemd unit. */
#pragma once

#include "common/base/config.h"

/*
 * Opens the unit's sandbox to the folders and ports that the config names. The text changes
 * whenever the daemon needs a restart, and not when a reload will do. `state` is the real path of
 * the folder that holds all of the host's state.
 */
const char *drop_in_text(struct arena *arena, const struct config *config, enum daemon_kind kind,
                         const char *state);
