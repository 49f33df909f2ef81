/* The ring as an index describes it. */
#pragma once

#include "common/base/error.h"
#include "proto/index.pb-c.h"

enum { RING_VIEW_ID_SIZE = 20 };

struct ring_view_id {
    char text[2 * RING_VIEW_ID_SIZE + 1];
};

/* In a view that passes, every id is whole and all the text is harmless in HTML. */
bool ring_view_check(const Sheaf__RingView *view, struct error *error);

/* In hexadecimal, for a node of a view that has passed. */
struct ring_view_id ring_view_id(const Sheaf__RingView__Node *node);
