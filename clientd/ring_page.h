/* A picture of the index ring, as one HTML page that has no script and fetches nothing. */
#pragma once

#include "common/base/error.h"
#include "proto/index.pb-c.h"

enum { RING_VIEW_ID_SIZE = 20 };

struct ring_view_id {
    char text[2 * RING_VIEW_ID_SIZE + 1];
};

/* The rest may be given only a view that has passed this, whose text is then harmless in HTML. */
bool ring_view_check(const Sheaf__RingView *view, struct error *error);

struct ring_view_id ring_view_id(const Sheaf__RingView__Node *node);
bool ring_page_save(const Sheaf__RingView *view, const char *grid, const char *path,
                    struct error *error);
