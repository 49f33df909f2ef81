#include "serverd/janitor.h"

#include "common/base/clock.h"
#include "common/base/log.h"
#include "serverd/arrivals.h"
#include "serverd/custody.h"
#include "serverd/reserve.h"
#include "serverd/server.h"
#include "serverd/shelf.h"
#include "serverd/sweep.h"
#include "serverd/upkeep/leftovers.h"

#define ROUND_US (500 * MILLISECOND_US)

static bool each_pending(struct server *server, uint64_t before_us,
                         void (*act)(struct server *, const struct digest *), struct error *error)
{
    AUTO_KEYS keys = {0};
    bool ok = versions_list_pending(server->store, before_us, &keys, error);
    ARRAY_EACH(key, keys)
        act(server, key);
    return ok;
}

/* The index's answer is how we learn that another server has committed the version. */
static void announce(struct server *server, const struct digest *key)
{
    registrar_notify(server->registrar, key);
}

static bool drop_removed(struct server *server, struct error *error)
{
    AUTO_KEYS keys = {0};
    bool ok = versions_list(server->store, VERSIONS_REMOVED, &keys, error);
    ARRAY_EACH(key, keys) {
        if (shelf_is_being_read(server->store->shelf, key))
            continue;
        if (custody_drop_removed(server->store, key, error))
            registrar_notify(server->registrar, key);
        else
            ok = false;
    }
    return ok;
}

static bool tidy(struct server *server, struct error *error)
{
    bool dropped = drop_removed(server, error);
    uint64_t now_us = clock_wall_us();
    uint64_t oldest_upload_us = arrivals_oldest_us(server->arrivals);
    uint64_t expired_us = MIN(oldest_upload_us, now_us - MIN(now_us, server->keep_unfinished_us));
    if (!sweep_run(server->store, oldest_upload_us, error) || !dropped)
        return false;
    return !registrar_is_registered(server->registrar, error) ||
           (each_pending(server, now_us - ROUND_US, announce, error) &&
            each_pending(server, expired_us, leftovers_nominate, error));
}

void janitor_run(void *context)
{
    struct server *server = context;
    struct error error;
    bool was_ok = true;
    do {
        reserve_renew(server->store);
        bool ok = tidy(server, &error);
        if (!ok && was_ok && error.status != STATUS_INTERRUPTED)
            log_warning("cannot tidy the store: %s", error.text);
        was_ok = ok;
    } while (halt_sleep(&server->halt, ROUND_US, &error));
}
