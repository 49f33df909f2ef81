/* sheaf-rlsd: the replica index. */
#include "common/base/log.h"
#include "rlsd/directory.h"
#include "rlsd/monitoring.h"
#include "rlsd/upkeep.h"

enum {
    LOOKUP_THREADS = 16,
    UPKEEP_THREADS = 8,
};

static void set_built(struct index *index)
{
    index->built = true;
    node_set_built(index->node);
}

static void mark_built(void *context)
{
    struct index *index = context;
    struct error error;
    if (!catalog_mark_built(index->catalog, &error))
        log_warning("%s", error.text);
    set_built(index);
}

static void on_rebuild_time(void *context)
{
    struct index *index = context;
    if (roster_any_registering(index->roster))
        timer_after(index->rebuild_timer, 100 * MILLISECOND_US);
    else
        workers_submit(index->upkeep_workers, mark_built, NULL, index);
}

static bool on_ring_message(struct request *request, struct error *error)
{
    return node_take_message(((struct index *)request->context)->node, request, error);
}

static void on_closed(void *context, struct link *link, const struct error *error)
{
    roster_disconnect(((struct index *)context)->roster, link);
}

static const struct route routes[] = {
    {&sheaf__check_health__descriptor, ROLES_ANY, health_on_check},
    {&sheaf__describe_ring__descriptor, ROLES_ANY, health_on_describe_ring},
    {&sheaf__locate__descriptor, ROLES_ANY, lookup_on_locate},
    {&sheaf__get_name_state__descriptor, ROLES_ANY, lookup_on_get_name_state},
    {&sheaf__list_names__descriptor, ROLES_ANY, directory_on_list_names},
    {&sheaf__list_servers__descriptor, ROLES_ANY, directory_on_list_servers},

    {&sheaf__heartbeat__descriptor, ROLE_SERVERD, site_on_heartbeat},
    {&sheaf__register__descriptor, ROLE_SERVERD, site_on_register, .blocks = true},
    {&sheaf__announce__descriptor, ROLE_SERVERD, site_on_announce},
    {&sheaf__register_coallocator__descriptor, ROLE_COALLOCD, site_on_register_coallocator},

    {&sheaf__ring_message__descriptor, ROLE_RLSD, on_ring_message},
    {&sheaf__publish__descriptor, ROLE_RLSD, owner_on_publish, .blocks = true},
    {&sheaf__resolve__descriptor, ROLE_RLSD, owner_on_resolve},
    {&sheaf__list_owned_names__descriptor, ROLE_RLSD, owner_on_list_names, .blocks = true},
    {&sheaf__list_local_holders__descriptor, ROLE_RLSD, site_on_list_holders, .blocks = true},
    {&sheaf__list_local_servers__descriptor, ROLE_RLSD, site_on_list_servers, .blocks = true},
    {0},
};

static void index_reload(void *daemon)
{
    node_reload(((struct index *)daemon)->node);
}

static void index_stop(void *daemon)
{
    struct index *index = daemon;
    halt_raise(&index->halt);
    timer_free(index->rebuild_timer);
    if (index->node)
        node_stop(index->node);
    upkeep_free(index->upkeep);
    workers_free(index->lookup_workers);
    workers_free(index->upkeep_workers);
}

static void index_free(void *daemon)
{
    struct index *index = daemon;
    if (index->node)
        node_free(index->node);
    if (index->catalog)
        catalog_close(index->catalog);
    holder_cache_free(index->holders);
    roster_free(index->roster);
    halt_clear(&index->halt);
    free(index);
}

static bool open_parts(struct index *index, const struct service *service, struct error *error)
{
    struct loop *loop = service->network.loop;
    return (index->catalog = catalog_open(service->state_folder, index->name, error)) &&
           (index->node = node_new(service, routes, index, error)) &&
           (index->lookup_workers = workers_new(loop, LOOKUP_THREADS, error)) &&
           (index->upkeep_workers = workers_new(loop, UPKEEP_THREADS, error)) &&
           (index->upkeep = upkeep_new(index, error));
}

static void *index_start(const struct service *service, struct error *error)
{
    struct index *index = NEW(struct index);
    if (!halt_init(&index->halt, error)) {
        free(index);
        return NULL;
    }
    TEXT_COPY(index->name, service->config->self->name);
    index->roster = roster_new();
    index->holders = holder_cache_new();
    index->rebuild_timer = timer_new(service->network.loop, on_rebuild_time, index);
    if (!open_parts(index, service, error)) {
        index_stop(index);
        index_free(index);
        return NULL;
    }
    if (catalog_was_built(index->catalog))
        set_built(index);
    else
        timer_after(index->rebuild_timer, service->config->self->rlsd.rebuild_time_us);
    return index;
}

int main(int count, char **arguments)
{
    static const struct service_type type = {
        .kind = DAEMON_RLSD,
        .summary = "Knows which servers hold which datasets.",
        .handlers = {routes, .on_closed = on_closed},
        .start = index_start,
        .reload = index_reload,
        .stop = index_stop,
        .free = index_free,
        .monitor = &index_monitoring,
    };
    return service_main(arguments, &type);
}
