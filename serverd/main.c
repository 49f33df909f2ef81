/* sheaf-serverd: a replica server. */
#include "common/base/units.h"
#include "proto/upload.pb-c.h"
#include "serverd/checker.h"
#include "serverd/dispatch.h"
#include "serverd/janitor.h"
#include "serverd/load.h"
#include "serverd/sender.h"
#include "serverd/server.h"
#include "serverd/upload.h"
#include "serverd/versions.h"

enum {
    STREAM_LIMIT = 2048
};

static bool on_check_health(struct request *request, struct error *error)
{
    struct server *server = request->context;
    struct error state;
    bool ready = registrar_is_registered(server->registrar, &state);
    service_reply_health(request, ready,
                         arena_format(&request->arena, "%s; %s free; %zu transfers", state.text,
                                      units_size(store_free_bytes(server->store)).text,
                                      dispatch_count(server->dispatch)));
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

/* A link that becomes a stream has ended too, though on_closed is not called for it. */
static bool on_attach(struct request *request, struct error *error)
{
    on_closed(request->context, request->link, NULL);
    return sender_on_attach(request, error);
}

static const struct route routes[] = {
    {&sheaf__check_health__descriptor, ROLES_ANY, on_check_health, .blocks = true},
    {&sheaf__get_manifest__descriptor, ROLES_ANY, on_get_manifest, .blocks = true},
    {&sheaf__attach__descriptor, ROLES_ANY, on_attach},
    {&sheaf__open_upload__descriptor, ROLES_WRITING, upload_on_open},
    {&sheaf__orders__descriptor, ROLE_COALLOCD, dispatch_on_orders},
    {&sheaf__get_load__descriptor, ROLES_ANY, on_get_load},
    {&sheaf__suspect__descriptor, ROLE_COALLOCD, checker_on_suspect, .blocks = true},
    {0},
};

static void apply_config(struct server *server)
{
    const struct member *self = server->service->config->self;
    throttle_set_rate(&server->throttle, self->serverd.rate_limit);
    server->keep_unfinished_us = self->serverd.keep_unfinished_us;
}

static void server_reload(void *daemon)
{
    struct server *server = daemon;
    apply_config(server);
    registrar_configure(server->registrar, server->service->config);
}

static void server_stop(void *daemon)
{
    halt_raise(&((struct server *)daemon)->halt);
}

static void server_free(void *daemon)
{
    struct server *server = daemon;
    crew_free(server->crew);
    registrar_free(server->registrar);
    load_free(server->load);
    uploads_free(server->uploads);
    dispatch_free(server->dispatch);
    store_close(server->store);
    halt_clear(&server->halt);
    free(server);
}

static void *server_start(const struct service *service, struct error *error)
{
    struct server *server = NEW(struct server);
    server->service = service;
    TEXT_COPY(server->name, service->config->self->name);
    server->crew = crew_new(STREAM_LIMIT);
    server->dispatch = dispatch_new();
    server->uploads = uploads_new();
    server->load = load_new(service->network.loop, service->state_folder);
    throttle_init(&server->throttle, 0);
    apply_config(server);
    if (halt_init(&server->halt, error) &&
        (server->store = store_open(service->state_folder, error)) &&
        (server->registrar = registrar_new(server->store, service->network.tls, service->config,
                                           &server->halt, error)) &&
        crew_start(server->crew, janitor_run, server, error))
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
    };
    return service_main(arguments, &type);
}
