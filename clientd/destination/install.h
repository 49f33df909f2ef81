/* The end of a download: syncing what is complete, and giving it its final name. */
#pragma once

#include "clientd/destination/layout.h"

/* Moves every complete entry into place, durably. If all are complete, removes the workspace. */
bool install_layout(struct layout *layout, struct error *error);
