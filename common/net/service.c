#include "common/net/service.h"

#include "common/base/arguments.h"
#include "common/base/daemon.h"
#include "common/base/file.h"
#include "common/base/log.h"
#include "common/base/process.h"
#include "common/net/listener.h"
#include "common/net/monitor.h"
#include "common/net/tcp.h"
#include "common/net/vitals.h"

#include <malloc.h>
#include <stdio.h>

enum { WORKER_COUNT = 4 };

struct runner {
    const struct service_type *type;
    struct service service;
    struct arena arena;
    struct config *config;
    int lock_fd;
    void *daemon;
    struct link_handlers handlers;
    struct listener *listener;
    struct monitor *monitor;
};

static bool check_role(const struct config *config, enum daemon_kind kind, struct error *error)
{
    if (!member_runs(config->self, kind))
        return FAIL(error, STATUS_USAGE, "%s: %s does not have %s among its daemons", config->path,
                    config->self->name, daemon_kind_names[kind]);
    ARRAY_EACH(host, config->members) {
        if (member_runs(host, DAEMON_RLSD))
            return true;
    }
    return FAIL(error, STATUS_USAGE, "%s: no host runs rlsd", config->path);
}

static struct config *load_config(const char *path, enum daemon_kind kind, struct error *error)
{
    struct config *config = config_load(path, error);
    if (!config || check_role(config, kind, error))
        return config;
    config_free(config);
    return NULL;
}

static bool check_certificate(const struct runner *runner, struct error *error)
{
    const struct config *config = runner->config;
    struct identity identity = tls_identity(runner->service.network.tls);
    if (text_equal(identity.name, config->self->name) && identity.roles & 1U << runner->type->kind)
        return true;
    return FAIL(error, STATUS_DENIED, "%s, the certificate of %s, is not for %s on %s",
                config->identity.certificate, identity.name, daemon_kind_names[runner->type->kind],
                config->self->name);
}

static bool claim_state_folder(struct runner *runner, struct error *error)
{
    const struct member *self = runner->config->self;
    const char *folder = arena_format(&runner->arena, "%s/%s/%s", self->state, self->name,
                                      daemon_kind_names[runner->type->kind]);
    runner->service.state_folder = folder;
    if (!file_make_folders(folder, 0700, error))
        return FAIL_WITHIN(error, "'state' must be a folder that this user can write");
    return daemon_lock_folder(folder, &runner->lock_fd, error);
}

/*
 * A name may resolve differently here than elsewhere, and an address may be a forwarder's, so
 * those mean every interface. An address of this machine means only that one.
 */
struct address service_listen_address(const struct member *self, enum daemon_kind kind)
{
    struct address address = self->daemon[kind].listen;
    struct address advertised = member_address(self, kind);
    bool exact = text_equal(advertised.host, "localhost") ||
                 (address_host_is_numeric(advertised.host) && tcp_is_local(advertised.host));
    if (!*address.host && exact)
        TEXT_COPY(address.host, advertised.host);
    if (address.port == 0)
        address.port = advertised.port;
    return address;
}

static bool configure_monitor(struct runner *runner, struct error *error)
{
    return monitor_configure(runner->monitor,
                             &runner->config->self->daemon[runner->type->kind].http, error);
}

static bool start_listening(struct runner *runner, struct error *error)
{
    struct address address = service_listen_address(runner->config->self, runner->type->kind);
    runner->handlers = runner->type->handlers;
    runner->handlers.routes = vitals_add_route(runner->handlers.routes, &runner->arena);
    runner->listener =
        listener_new(&runner->service.network, &address, &runner->handlers, runner->daemon, error);
    if (!runner->listener)
        return false;
    runner->monitor = monitor_new(&runner->service, runner->type, runner->daemon, runner->listener);
    return configure_monitor(runner, error);
}

static bool start(struct runner *runner, struct error *error)
{
    struct network *network = &runner->service.network;
    if (!claim_state_folder(runner, error))
        return false;
    trust_keep_in(tls_trust(network->tls),
                  path_resolve(&runner->arena, runner->service.state_folder, REVOCATIONS_FILE));
    return (network->loop = loop_new(error)) &&
           (network->workers = workers_new(network->loop, WORKER_COUNT, error)) &&
           (runner->daemon = runner->type->start(&runner->service, error)) &&
           start_listening(runner, error);
}

static void stop(struct runner *runner)
{
    struct network *network = &runner->service.network;
    monitor_free(runner->monitor);
    listener_free(runner->listener);
    if (runner->daemon && runner->type->stop)
        runner->type->stop(runner->daemon);
    workers_free(network->workers);
    if (runner->daemon)
        runner->type->free(runner->daemon);
    loop_free(network->loop);
    tls_free(network->tls);
    config_free(runner->config);
    file_close(&runner->lock_fd);
    arena_clear(&runner->arena);
}

static void reload(void *context)
{
    struct runner *runner = context;
    struct error error;
    struct config *config = load_config(runner->config->path, runner->type->kind, &error);
    if (!config || !tls_reload(runner->service.network.tls, config, &error)) {
        log_error("keeping the old config: %s", error.text);
        config_free(config);
        return;
    }
    config_free(runner->config);
    runner->service.config = runner->config = config;
    if (runner->type->reload)
        runner->type->reload(runner->daemon);
    if (!configure_monitor(runner, &error))
        log_error("%s", error.text);
    log_info("reloaded %s", config->path);
}

static bool serve(struct runner *runner, char **arguments, struct error *error)
{
    struct daemon_arguments options;
    const char *name = daemon_kind_names[runner->type->kind];
    if (!daemon_parse_arguments(arguments, runner->type->summary, &runner->arena, &options, error))
        return false;
    if (options.answered)
        return true;

    runner->service.config = runner->config =
        load_config(options.config, runner->type->kind, error);
    if (!runner->config || !(runner->service.network.tls = tls_new(runner->config, error)) ||
        !check_certificate(runner, error))
        return false;
    if (options.check_config) {
        struct tls *tls = runner->service.network.tls;
        struct identity self = tls_identity(tls);
        if (!trust_check(tls_trust(tls), &self, error))
            return false;
        printf("%s is valid for %s\n", runner->config->path, name);
        return true;
    }
    log_with_timestamps();
    if (!start(runner, error))
        return false;
    struct endpoint self = endpoint_of(runner->config->self, runner->type->kind);
    daemon_run(runner->service.network.loop, endpoint_format(&self).text, reload, runner);
    return true;
}

int service_main(char **arguments, const struct service_type *type)
{
    process_prepare();
    /*
     * glibc would make eight pools for each core, and malloc_trim frees the end of only the first.
     * Threads that come and go would in time leave them all as large as their busiest moments.
     */
    mallopt(M_ARENA_MAX, 1);
    struct runner runner = {.type = type, .lock_fd = -1};
    struct error error;
    bool ok = serve(&runner, arguments, &error);
    if (!ok)
        log_error("%s", error.text);
    stop(&runner);
    return ok ? STATUS_OK : (int)error.status;
}

Sheaf__Health *service_reply_health(struct request *request, bool ready, const char *summary)
{
    Sheaf__Health *health = REQUEST_REPLY(request, sheaf__health);
    health->version = SHEAF_VERSION;
    health->ready = ready;
    health->summary = arena_text(&request->arena, summary);
    return health;
}
