#include "common/net/service.h"

#include "common/base/arguments.h"
#include "common/base/file.h"
#include "common/base/log.h"
#include "common/base/process.h"
#include "common/net/listener.h"
#include "common/net/tcp.h"

#include <event2/event.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <systemd/sd-daemon.h>

enum { WORKER_COUNT = 4 };

struct options {
    bool check_config;
};

static const struct setting option_table[] = {
    {"check-config", SETTING_SWITCH, offsetof(struct options, check_config),
     "Check the config and the certificate, and exit"},
    {0},
};

struct runner {
    const struct service_type *type;
    struct service service;
    struct arena arena;
    struct config *config;
    int lock_fd;
    void *daemon;
    struct listener *listener;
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
    const char *lock = arena_format(&runner->arena, "%s/lock", folder);
    runner->lock_fd = open(lock, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (runner->lock_fd < 0)
        return FAIL_ERRNO(error, STATUS_DISK, "cannot open %s", lock);
    if (!file_try_lock(runner->lock_fd))
        return FAIL(error, STATUS_OTHER, "another daemon is already using %s", folder);
    return true;
}

/*
 * A name may resolve differently here than elsewhere, and an address may be a forwarder's, so
 * those mean every interface. An address of this machine means only that one.
 */
static struct address listen_address(const struct member *self, enum daemon_kind kind)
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

static bool start(struct runner *runner, struct error *error)
{
    struct network *network = &runner->service.network;
    const struct member *self = runner->config->self;
    struct address address = listen_address(self, runner->type->kind);
    return claim_state_folder(runner, error) && (network->loop = loop_new(error)) &&
           (network->workers = workers_new(network->loop, WORKER_COUNT, error)) &&
           (runner->daemon = runner->type->start(&runner->service, error)) &&
           (runner->listener =
                listener_new(network, &address, &runner->type->handlers, runner->daemon, error));
}

static void stop(struct runner *runner)
{
    struct network *network = &runner->service.network;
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

static void reload(struct runner *runner)
{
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
    log_info("reloaded %s", config->path);
}

static void on_signal(int number, short what, void *context)
{
    struct runner *runner = context;
    if (number == SIGHUP)
        reload(runner);
    else
        loop_stop(runner->service.network.loop);
}

static void run(struct runner *runner)
{
    static const int numbers[] = {SIGHUP, SIGINT, SIGTERM};
    struct loop *loop = runner->service.network.loop;
    struct event *signals[COUNT_OF(numbers)];
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        signals[i] = evsignal_new(loop_base(loop), numbers[i], on_signal, runner);
        event_add(signals[i], NULL);
    }
    struct endpoint self = endpoint_of(runner->config->self, runner->type->kind);
    log_info("%s is listening", endpoint_format(&self).text);
    sd_notify(0, "READY=1");
    loop_run(loop);
    sd_notify(0, "STOPPING=1");
    log_info("stopping");
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        event_free(signals[i]);
}

static bool serve(struct runner *runner, char **arguments, struct error *error)
{
    struct common_options common = {0};
    struct options options = {0};
    struct setting_target targets[] = {{option_table, &options, &runner->arena},
                                       {common_option_table, &common, &runner->arena}};
    struct words operands = {0};
    const char *name = daemon_kind_names[runner->type->kind];
    if (!arguments_parse(arguments + 1, targets, COUNT_OF(targets), &operands, error))
        return false;
    if (common.help) {
        printf("Usage: sheaf-%s [OPTIONS]\n\n%s\n", name, runner->type->summary);
        arguments_print_options(targets, COUNT_OF(targets));
        return true;
    }
    if (common.version) {
        arguments_print_version();
        return true;
    }
    if (operands.count > 0)
        return FAIL(error, STATUS_USAGE, "unexpected '%s'; see --help", operands.items[0]);

    runner->service.config = runner->config = load_config(common.config, runner->type->kind, error);
    if (!runner->config || !(runner->service.network.tls = tls_new(runner->config, error)) ||
        !check_certificate(runner, error))
        return false;
    if (options.check_config) {
        printf("%s is valid for %s\n", runner->config->path, name);
        return true;
    }
    log_with_timestamps();
    if (!start(runner, error))
        return false;
    run(runner);
    return true;
}

int service_main(char **arguments, const struct service_type *type)
{
    process_prepare();
    struct runner runner = {.type = type, .lock_fd = -1};
    struct error error;
    bool ok = serve(&runner, arguments, &error);
    if (!ok)
        log_error("%s", error.text);
    stop(&runner);
    return ok ? STATUS_OK : (int)error.status;
}

void service_reply_health(struct request *request, bool ready, const char *summary)
{
    Sheaf__Health *health = REQUEST_REPLY(request, sheaf__health);
    health->version = SHEAF_VERSION;
    health->ready = ready;
    health->summary = arena_text(&request->arena, summary);
}
