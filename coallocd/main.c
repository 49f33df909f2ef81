/* sheaf-coallocd: the co-allocator. */
#include "coallocd/crowd.h"
#include "coallocd/enrolment.h"
#include "coallocd/forecasts.h"
#include "coallocd/monitoring.h"
#include "coallocd/session.h"
#include "common/net/service.h"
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

static void *coallocator_start(const struct service *service, struct error *error)
{
    struct forecasts *forecasts =
        forecasts_open(service->state_folder, service->network.workers, error);
    if (!forecasts)
        return NULL;
    struct coallocator *coallocator = NEW(struct coallocator);
    coallocator->forecasts = forecasts;
    coallocator->service = service;
    coallocator->enrolment = enrolment_new(service, &coallocator->index, error);
    if (!coallocator->enrolment) {
        forecasts_close(forecasts);
        free(coallocator);
        return NULL;
    }
    coallocator->crowd = crowd_new();
    crowd_set_limit(coallocator->crowd, service->config->self->coallocd.crowd);
    coallocator->fleet = fleet_new(&service->network, sessions_contact_changed, coallocator);
    return coallocator;
}

static void coallocator_reload(void *daemon)
{
    struct coallocator *coallocator = daemon;
    enrolment_reload(coallocator->enrolment);
    crowd_set_limit(coallocator->crowd, coallocator->service->config->self->coallocd.crowd);
}

static void coallocator_free(void *daemon)
{
    struct coallocator *coallocator = daemon;
    enrolment_free(coallocator->enrolment);
    fleet_free(coallocator->fleet);
    complaints_clear(&coallocator->complaints);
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
