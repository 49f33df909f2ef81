/* sheaf-rlsd: the replica index. */
#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/dataset/holding.h"
#include "common/dataset/name.h"
#include "common/net/service.h"
#include "rlsd/catalog.h"
#include "rlsd/roster.h"

#include <stdatomic.h>

struct index {
    struct catalog *catalog;
    struct roster *roster;
    atomic_bool built;
    struct timer *rebuild_timer;
};

/* Until servers have had time to register, an unknown name may merely be unknown to us. */
static bool check_built(const struct index *index, struct error *error)
{
    return index->built ||
           FAIL(error, STATUS_UNAVAILABLE, "the index is unavailable while it is being rebuilt");
}

static void on_rebuild_time(void *context)
{
    struct index *index = context;
    if (roster_any_registering(index->roster)) {
        timer_after(index->rebuild_timer, 100 * MILLISECOND_US);
        return;
    }
    struct error error;
    if (!catalog_mark_built(index->catalog, &error))
        log_warning("%s", error.text);
    index->built = true;
}

static bool on_check_health(struct request *request, struct error *error)
{
    struct index *index = request->context;
    service_reply_health(request, index->built,
                         index->built ? arena_format(&request->arena, "%zu servers live",
                                                     roster_live_count(index->roster))
                                      : "rebuilding from the servers");
    return true;
}

static bool on_heartbeat(struct request *request, struct error *error)
{
    struct index *index = request->context;
    const Sheaf__Heartbeat *heartbeat = request->message;
    roster_heartbeat(index->roster, request->caller.name, request->link, heartbeat->free_bytes);
    return true;
}

static void on_closed(void *context, struct link *link, const struct error *error)
{
    roster_disconnect(((struct index *)context)->roster, link);
}

static bool on_register(struct request *request, struct error *error)
{
    struct index *index = request->context;
    const Sheaf__Server *server = ((const Sheaf__Register *)request->message)->server;
    struct endpoint endpoint;
    if (!server_from_wire(&endpoint, server, error))
        return false;
    if (!text_equal(server->name, request->caller.name))
        return FAIL(error, STATUS_DENIED, "the certificate of %s cannot register the server %s",
                    request->caller.name, server->name);
    log_info("%s is registering", endpoint_format(&endpoint).text);
    roster_set_registering(index->roster, server->name, true);
    return catalog_register(index->catalog, server, error);
}

static bool on_register_coallocator(struct request *request, struct error *error)
{
    struct index *index = request->context;
    const Sheaf__RegisterCoallocator *message = request->message;
    if (!server_from_wire(&(struct endpoint){0}, message->coallocator, error))
        return false;
    if (!text_equal(message->coallocator->name, request->caller.name))
        return FAIL(error, STATUS_DENIED,
                    "the certificate of %s cannot register the co-allocator %s",
                    request->caller.name, message->coallocator->name);
    roster_add_coallocator(index->roster, message->coallocator, request->link);
    return true;
}

static bool on_announce(struct request *request, struct error *error)
{
    struct index *index = request->context;
    const Sheaf__Announce *announce = request->message;
    if (!catalog_announce(index->catalog, request->caller.name, announce,
                          REQUEST_REPLY(request, sheaf__announced), &request->arena, error))
        return false;
    if (announce->complete)
        roster_set_registering(index->roster, request->caller.name, false);
    return true;
}

static bool on_locate(struct request *request, struct error *error)
{
    struct index *index = request->context;
    const Sheaf__Locate *locate = request->message;
    Sheaf__Located *located = REQUEST_REPLY(request, sheaf__located);
    if (!selector_check(locate->selector, error) || !check_built(index, error) ||
        !catalog_locate(index->catalog, locate, located, &request->arena, error))
        return false;
    for (size_t i = 0; i < located->n_holders; i++)
        roster_describe(index->roster, located->holders[i]->server);
    return true;
}

static bool on_get_name_state(struct request *request, struct error *error)
{
    struct index *index = request->context;
    const char *name = ((const Sheaf__GetNameState *)request->message)->name;
    return name_check(name, error) && check_built(index, error) &&
           catalog_name_state(index->catalog, name, REQUEST_REPLY(request, sheaf__name_state),
                              &request->arena, error);
}

static bool on_list_names(struct request *request, struct error *error)
{
    struct index *index = request->context;
    return check_built(index, error) &&
           catalog_list_names(index->catalog, request->message,
                              REQUEST_REPLY(request, sheaf__names), &request->arena, error);
}

static bool on_list_servers(struct request *request, struct error *error)
{
    struct index *index = request->context;
    Sheaf__Servers *list = REQUEST_REPLY(request, sheaf__servers);
    if (!check_built(index, error) ||
        !catalog_list_servers(index->catalog, list, &request->arena, error))
        return false;
    for (size_t i = 0; i < list->n_servers; i++)
        roster_describe(index->roster, list->servers[i]);
    roster_list_coallocators(index->roster, list, &request->arena);
    return true;
}

static const struct route routes[] = {
    {&sheaf__check_health__descriptor, ROLES_ANY, on_check_health},
    {&sheaf__heartbeat__descriptor, ROLE_SERVERD, on_heartbeat},
    {&sheaf__register__descriptor, ROLE_SERVERD, on_register, .blocks = true},
    {&sheaf__register_coallocator__descriptor, ROLE_COALLOCD, on_register_coallocator},
    {&sheaf__announce__descriptor, ROLE_SERVERD, on_announce, .blocks = true},
    {&sheaf__locate__descriptor, ROLES_ANY, on_locate, .blocks = true},
    {&sheaf__get_name_state__descriptor, ROLES_ANY, on_get_name_state, .blocks = true},
    {&sheaf__list_names__descriptor, ROLES_ANY, on_list_names, .blocks = true},
    {&sheaf__list_servers__descriptor, ROLES_ANY, on_list_servers, .blocks = true},
    {0},
};

static void *index_start(const struct service *service, struct error *error)
{
    struct catalog *catalog = catalog_open(service->state_folder, error);
    if (!catalog)
        return NULL;
    struct index *index = NEW(struct index);
    index->catalog = catalog;
    index->roster = roster_new();
    index->built = catalog_was_built(catalog);
    index->rebuild_timer = timer_new(service->network.loop, on_rebuild_time, index);
    if (!index->built)
        timer_after(index->rebuild_timer, service->config->self->rlsd.rebuild_time_us);
    return index;
}

static void index_free(void *daemon)
{
    struct index *index = daemon;
    timer_free(index->rebuild_timer);
    roster_free(index->roster);
    catalog_close(index->catalog);
    free(index);
}

int main(int count, char **arguments)
{
    static const struct service_type type = {
        .kind = DAEMON_RLSD,
        .summary = "Knows which servers hold which datasets.",
        .handlers = {routes, .on_closed = on_closed},
        .start = index_start,
        .free = index_free,
    };
    return service_main(arguments, &type);
}
