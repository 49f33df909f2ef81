/* sheaf-coallocd: the co-allocator. */
#include "coallocd/crowd.h"
#include "coallocd/forecasts.h"
#include "coallocd/monitoring.h"
#include "coallocd/session.h"
#include "common/base/log.h"
#include "common/dataset/holding.h"
#include "common/net/service.h"
#include "proto/index.pb-c.h"
#include "proto/transfer.pb-c.h"

static bool on_check_health(struct request *request, struct error *error)
{
    const struct coallocator *coallocator = request->context;
    bool ready = uplink_link(coallocator->index) != NULL;
    service_reply_health(
        request, ready,
        ready ? arena_format(&request->arena, "%zu transfers", sessions_count(coallocator))
              : arena_format(&request->arena, "no index: %s",
                             uplink_error(coallocator->index)->text));
    return true;
}

static const struct route routes[] = {
    {&sheaf__check_health__descriptor, ROLES_ANY, on_check_health},
    {&sheaf__open_transfer__descriptor, ROLES_ANY, session_on_open},
    {&sheaf__want__descriptor, ROLES_ANY, session_on_want},
    {&sheaf__report__descriptor, ROLES_ANY, session_on_report},
    {0},
};

static void on_registered(void *context, const void *answer, const struct error *error)
{
    if (!answer && error->status != STATUS_UNAVAILABLE && error->status != STATUS_INTERRUPTED)
        log_warning("the index will not list this co-allocator: %s", error->text);
}

/* Servers that copy from each other find a co-allocator through the index. */
static void on_index_ready(void *context, struct link *link)
{
    struct coallocator *coallocator = context;
    const struct member *self = coallocator->service->config->self;
    struct endpoint endpoint = endpoint_of(self, DAEMON_COALLOCD);
    AUTO_ARENA arena = {0};
    Sheaf__RegisterCoallocator message = SHEAF__REGISTER_COALLOCATOR__INIT;
    message.coallocator = server_to_wire(&arena, &endpoint);
    message.coallocator->site = (char *)self->site;
    link_call(link, &message.base, &sheaf__done__descriptor, on_registered, coallocator);
    coallocator->index_failing = false;
    log_info("using %s", link_name(link));
}

static void on_index_closed(void *context, struct link *link, const struct error *error)
{
    struct coallocator *coallocator = context;
    if (!coallocator->index_failing)
        log_warning("no index: %s", error->text);
    coallocator->index_failing = true;
}

static void *coallocator_start(const struct service *service, struct error *error)
{
    static const struct link_handlers index_handlers = {NULL, on_index_ready, on_index_closed};
    struct forecasts *forecasts =
        forecasts_open(service->state_folder, service->network.workers, error);
    if (!forecasts)
        return NULL;
    struct coallocator *coallocator = NEW(struct coallocator);
    coallocator->forecasts = forecasts;
    coallocator->service = service;
    coallocator->crowd = crowd_new();
    crowd_set_limit(coallocator->crowd, service->config->self->coallocd.crowd);
    coallocator->fleet = fleet_new(&service->network, sessions_contact_changed, coallocator);
    struct endpoint_list indexes = endpoint_list_of(service->config, DAEMON_RLSD);
    coallocator->index = uplink_new(&service->network, &indexes, &index_handlers, coallocator);
    free(indexes.items);
    return coallocator;
}

static void coallocator_reload(void *daemon)
{
    struct coallocator *coallocator = daemon;
    struct endpoint_list indexes = endpoint_list_of(coallocator->service->config, DAEMON_RLSD);
    uplink_set_endpoints(coallocator->index, &indexes);
    crowd_set_limit(coallocator->crowd, coallocator->service->config->self->coallocd.crowd);
    free(indexes.items);
}

static void coallocator_free(void *daemon)
{
    struct coallocator *coallocator = daemon;
    uplink_free(coallocator->index);
    fleet_free(coallocator->fleet);
    crowd_free(coallocator->crowd);
    forecasts_close(coallocator->forecasts);
    free(coallocator);
}

int main(int count, char **arguments)
{
    static const struct service_type type = {
        .kind = DAEMON_COALLOCD,
        .summary = "Finds a dataset's replicas, and tells each server which blocks to send.",
        .handlers = {routes, .on_closed = session_on_closed},
        .start = coallocator_start,
        .reload = coallocator_reload,
        .free = coallocator_free,
        .monitor = &coallocator_monitoring,
    };
    return service_main(arguments, &type);
}
