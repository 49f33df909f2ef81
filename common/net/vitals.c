#include "common/net/vitals.h"

#include "common/base/clock.h"

#include <sys/statvfs.h>

/* A request's context is the daemon, of whatever kind, but its link's network is in the service. */
static const struct service *service_of(const struct request *request)
{
    const char *network = (const char *)link_network(request->link);
    return (const struct service *)(network - offsetof(struct service, network));
}

static bool on_get_vitals(struct request *request, struct error *error)
{
    const struct service *service = service_of(request);
    struct trust *trust = tls_trust(service->network.tls);
    Sheaf__Vitals *vitals = REQUEST_REPLY(request, sheaf__vitals);
    struct statvfs disk;
    bool measured = statvfs(service->state_folder, &disk) == 0 && disk.f_blocks > 0;
    vitals->disk_free_bytes = measured ? (uint64_t)disk.f_bavail * disk.f_frsize : UINT64_MAX;
    vitals->authority_expires_us = trust_authority_expires_us(trust);
    vitals->revocations.data =
        trust_export(trust, &request->arena, &vitals->revocations.len, &(uint64_t){0});
    if (!trust_save(trust, error))
        vitals->unsaved = arena_text(&request->arena, error->text);
    vitals->clock_us = clock_wall_us();
    return true;
}

const struct route *vitals_add_route(const struct route *routes, struct arena *arena)
{
    size_t count = 0;
    while (routes[count].type)
        count++;
    struct route *all = ARENA_NEW(arena, struct route, count + 2);
    memcpy(all, routes, count * sizeof *routes);
    all[count] =
        (struct route){&sheaf__get_vitals__descriptor, ROLES_ANY, on_get_vitals, .blocks = true};
    return all;
}
