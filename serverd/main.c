/* sheaf-serverd: a replica server. */
#include "common/base/log.h"
#include "common/base/units.h"
#include "proto/replica.pb-c.h"
#include "proto/share.pb-c.h"
#include "proto/upload.pb-c.h"
#include "serverd/arrivals.h"
#include "serverd/cache/cache.h"
#include "serverd/cache/demand.h"
#include "serverd/cache/filler.h"
#include "serverd/checker.h"
#include "serverd/dispatch.h"
#include "serverd/exports.h"
#include "serverd/https/gateway.h"
#include "serverd/janitor.h"
#include "serverd/load.h"
#include "serverd/monitoring.h"
#include "serverd/sender.h"
#include "serverd/server.h"
#include "serverd/tasks/add.h"
#include "serverd/tasks/manage.h"
#include "serverd/tasks/vouch.h"
#include "serverd/upkeep/absences.h"
#include "serverd/upkeep/healer.h"
#include "serverd/upkeep/keeper.h"
#include "serverd/upkeep/scrubber.h"
#include "serverd/upkeep/shedder.h"
#include "serverd/upload.h"
#include "serverd/versions.h"
#include "serverd/worklist.h"

enum { STREAM_LIMIT = 16384 };

static bool on_check_health(struct request *request, struct error *error)
{
    struct server *server = request->context;
    struct error state;
    bool ready = registrar_is_registered(server->registrar, &state);
    Sheaf__Health *health =
        service_reply_health(request, ready,
                             arena_format(&request->arena, "%s; %s free; %zu transfers", state.text,
                                          units_size(store_free_bytes(server->store)).text,
                                          dispatch_count(server->dispatch)));
    if (!store_check_room(server->store, MIB, error))
        health->warning = arena_format(
            &request->arena, "%s; free its disk, raise serverd.quota, or 'sheaf rm' something",
            error->text);
    return true;
}

static bool on_get_manifest(struct request *request, struct error *error)
{
    struct server *server = request->context;
    const Sheaf__GetManifest *get = request->message;
    struct digest key;
    if (!digest_from_wire(get->version, &key, error))
        return false;
    request->reply = (const ProtobufCMessage *)versions_read_pages(
        server->store, &key, get->first_page, get->page_count, &request->arena, error);
    return request->reply != NULL;
}

static bool on_get_load(struct request *request, struct error *error)
{
    struct idleness idleness = load_idleness(((struct server *)request->context)->load);
    Sheaf__Load *load = REQUEST_REPLY(request, sheaf__load);
    load->cpu_idle = idleness.cpu;
    load->disk_idle = idleness.disk;
    return true;
}

static void on_closed(void *context, struct link *link, const struct error *error)
{
    dispatch_forget(((struct server *)context)->dispatch, link);
}

static const struct route routes[] = {
    {&sheaf__check_health__descriptor, ROLES_ANY, on_check_health, .blocks = true},
    {&sheaf__get_manifest__descriptor, ROLES_ANY, on_get_manifest, .blocks = true},
    {&sheaf__attach__descriptor, ROLES_ANY, sender_on_attach},
    {&sheaf__open_upload__descriptor, ROLES_WRITING, upload_on_open},
    {&sheaf__orders__descriptor, ROLE_COALLOCD, dispatch_on_orders},
    {&sheaf__pull__descriptor, ROLES_ANY, dispatch_on_pull},
    {&sheaf__get_load__descriptor, ROLES_ANY, on_get_load},
    {&sheaf__suspect__descriptor, ROLE_COALLOCD, checker_on_suspect, .blocks = true},
    {&sheaf__copy__descriptor, ROLES_WRITING | ROLE_SERVERD, manage_on_copy},
    {&sheaf__revise__descriptor, ROLES_WRITING, manage_on_revise},
    {&sheaf__remove__descriptor, ROLES_WRITING, manage_on_remove},
    {&sheaf__inherit__descriptor, ROLE_ADMIN, manage_on_inherit},
    {&sheaf__retire__descriptor, ROLE_ADMIN, manage_on_retire},
    {&sheaf__check__descriptor, ROLE_ADMIN, manage_on_check},
    {&sheaf__vouch__descriptor, ROLE_SERVERD, vouch_on_vouch},
    {&sheaf__list_holdings__descriptor, ROLES_ANY, manage_on_list_holdings, .blocks = true},
    {&sheaf__list_tombstones__descriptor, ROLE_ADMIN, manage_on_list_tombstones, .blocks = true},
    {&sheaf__add__descriptor, ROLES_WRITING, add_on_add},
    {&sheaf__demand__descriptor, ROLES_ANY, demand_on_demand},
    {&sheaf__share__descriptor, ROLES_ANY, gateway_on_share},
    {0},
};

static void apply_config(struct server *server)
{
    const struct config *config = server->service->config;
    const struct member *self = config->self;
    throttle_set_rate(&server->throttle, self->serverd.rate_limit);
    throttle_set_rate(&server->scrub_throttle, self->serverd.scrub_rate);
    server->keep_unfinished_us = self->serverd.keep_unfinished_us;
    server->scrub_every_us = self->serverd.scrub_every_us;
    server->repair_after_us = config->grid.repair_after_us;
    server->store->quota_bytes = self->serverd.quota;
    exports_configure(server->exports, config);
    cache_configure(server->cache, config);
}

static void server_reload(void *daemon)
{
    struct server *server = daemon;
    apply_config(server);
    registrar_configure(server->registrar, server->service->config);
    struct error error;
    if (!gateway_configure(server, &error))
        log_error("%s", error.text);
}

static void server_stop(void *daemon)
{
    struct server *server = daemon;
    halt_raise(&server->halt);
    gateway_free(server->gateway);
    worklist_close(server->ailing);
    worklist_close(server->spare);
    if (server->cache)
        worklist_close(server->cache->wanted);
}

static void server_free(void *daemon)
{
    struct server *server = daemon;
    crew_free(server->crew);
    registrar_free(server->registrar);
    load_free(server->load);
    cache_close(server->cache);
    worklist_free(server->ailing);
    worklist_free(server->spare);
    absences_free(server->absences);
    exports_free(server->exports);
    arrivals_free(server->arrivals);
    dispatch_free(server->dispatch);
    store_close(server->store);
    halt_clear(&server->halt);
    free(server);
}

static bool start_parts(struct server *server, struct error *error)
{
    static loop_fn *const upkeep[] = {janitor_run, keeper_run,   healer_run,
                                      shedder_run, scrubber_run, filler_run};
    const struct service *service = server->service;
    if (!halt_init(&server->halt, error) ||
        !(server->store = store_open(service->state_folder, server->name, error)) ||
        !(server->cache = cache_open(service->state_folder, error)))
        return false;
    apply_config(server);
    server->registrar =
        registrar_new(server->store, service->network.tls, service->config, &server->halt, error);
    bool ok = server->registrar != NULL;
    for (size_t i = 0; ok && i < COUNT_OF(upkeep); i++)
        ok = crew_start(server->crew, upkeep[i], server, error);
    return ok && gateway_configure(server, error);
}

static void *server_start(const struct service *service, struct error *error)
{
    struct server *server = NEW(struct server);
    server->service = service;
    TEXT_COPY(server->name, service->config->self->name);
    TEXT_COPY(server->site, service->config->self->site);
    server->crew = crew_new(STREAM_LIMIT);
    server->dispatch = dispatch_new();
    server->arrivals = arrivals_new();
    server->exports = exports_new();
    server->absences = absences_new();
    server->ailing = worklist_new();
    server->spare = worklist_new();
    pthread_mutex_init(&server->assessing, NULL);
    server->load = load_new(service->network.loop, service->state_folder);
    throttle_init(&server->throttle, 0);
    throttle_init(&server->scrub_throttle, 0);
    if (start_parts(server, error))
        return server;
    server_stop(server);
    server_free(server);
    return NULL;
}

int main(int count, char **arguments)
{
    static const struct service_type type = {
        .kind = DAEMON_SERVERD,
        .summary = "Stores fragments of datasets, and sends the blocks that are assigned to it.",
        .handlers = {routes, .on_closed = on_closed},
        .start = server_start,
        .reload = server_reload,
        .stop = server_stop,
        .free = server_free,
        .monitor = &server_monitoring,
    };
    return service_main(arguments, &type);
}
