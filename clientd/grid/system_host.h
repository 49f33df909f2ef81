/* Makes this machine one of a grid's hosts, with its daemons as systemd services. Needs root. */
#pragma once

#include "clientd/grid/parcel.h"

#define SYSTEM_HOST_FOLDER "/etc/sheaf"

/*
 * Writes, starts, reloads, restarts or stops only what must be, and adds a line for each step to
 * `changes`. `old` is what was installed before, or NULL.
 */
bool system_host_install(const struct parcel *parcel, const struct parcel *old, struct arena *arena,
                         struct words *changes, struct error *error);
