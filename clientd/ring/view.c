#include "clientd/ring/view.h"

#include "common/base/address.h"
#include "common/base/text.h"

#include <math.h>
#include <stdio.h>

bool ring_view_check(const Sheaf__RingView *view, struct error *error)
{
    bool ok = view->n_nodes > 0 && isfinite(view->relative_deviation);
    for (size_t i = 0; ok && i < view->n_nodes; i++) {
        const Sheaf__RingView__Node *node = view->nodes[i];
        ok = text_is_label(node->name) && node->id.len == RING_VIEW_ID_SIZE && node->share > 0 &&
             node->share <= 1 && !strpbrk(node->address, "<>&\"") &&
             address_parse(node->address, &(struct address){0}, error);
    }
    for (size_t i = 0; ok && i < view->n_missing; i++)
        ok = text_is_label(view->missing[i]);
    return ok || FAIL(error, STATUS_OTHER, "malformed message: the index's view of its ring");
}

struct ring_view_id ring_view_id(const Sheaf__RingView__Node *node)
{
    struct ring_view_id id;
    for (size_t i = 0; i < RING_VIEW_ID_SIZE; i++)
        snprintf(id.text + 2 * i, 3, "%02x", node->id.data[i]);
    return id;
}
