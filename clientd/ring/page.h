/* A picture of the index ring, as one HTML page that has no script and fetches nothing. */
#pragma once

#include "clientd/ring/view.h"

/* The view must have passed ring_view_check. */
bool ring_page_save(const Sheaf__RingView *view, const char *grid, const char *path,
                    struct error *error);
