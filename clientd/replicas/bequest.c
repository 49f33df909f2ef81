#include "clientd/replicas/bequest.h"

#include "clientd/lookup.h"
#include "clientd/replicas/errands.h"
#include "common/base/clock.h"
#include "common/base/log.h"
#include "proto/link.pb-c.h"
#include "proto/replica.pb-c.h"

#define PATIENCE_US (10 * SECOND_US)

static const Sheaf__Tombstones *read_page(const struct invocation *invocation,
                                          const struct endpoint *leaving, uint64_t after,
                                          struct arena *arena, struct error *error)
{
    AUTO_STREAM *stream = stream_dial(invocation->tls, leaving, invocation->halt, error);
    if (!stream)
        return NULL;
    stream_set_patience(stream, PATIENCE_US);
    Sheaf__ListTombstones question = SHEAF__LIST_TOMBSTONES__INIT;
    question.after = after;
    return stream_call(stream, &question.base, &sheaf__tombstones__descriptor, arena, error);
}

/* A server that fails to take the page is marked as not live, and gets no more. */
static bool hand_over(const struct invocation *invocation, const Sheaf__Servers *heirs,
                      const Sheaf__Tombstones *page, struct error *error)
{
    AUTO_ERRANDS errands = {0};
    Sheaf__Inherit order = SHEAF__INHERIT__INIT;
    order.tombstones = page->tombstones;
    order.n_tombstones = page->n_tombstones;
    if (!errands_add_all(&errands, heirs, &order.base, error))
        return false;
    if (errands.count == 0)
        return FAIL(error, STATUS_UNAVAILABLE, "no other server is live");
    if (errands_run(&errands, invocation, "handing over", &sheaf__done__descriptor, error) == 0)
        return false;
    const struct errand *errand = errands.items;
    for (size_t i = 0; i < heirs->n_servers; i++) {
        if (!heirs->servers[i]->live)
            continue;
        if (!errand->answer) {
            log_warning("not told of the removals: %s", errand->error.text);
            heirs->servers[i]->live = false;
        }
        errand++;
    }
    return halt_check(invocation->halt, error);
}

bool bequest_run(struct invocation *invocation, const struct endpoint *leaving, struct error *error)
{
    const Sheaf__Servers *heirs = lookup_servers(invocation, error);
    if (!heirs)
        return false;
    for (size_t i = 0; i < heirs->n_servers; i++)
        heirs->servers[i]->live &= !text_equal(heirs->servers[i]->name, leaving->name);
    for (uint64_t after = 0;;) {
        AUTO_ARENA arena = {0};
        const Sheaf__Tombstones *page = read_page(invocation, leaving, after, &arena, error);
        if (!page || page->n_tombstones == 0)
            return page != NULL;
        if (!hand_over(invocation, heirs, page, error))
            return FAIL_WITHIN(error, "%s is still needed to remember what was removed",
                               leaving->name);
        after = page->last;
    }
}
