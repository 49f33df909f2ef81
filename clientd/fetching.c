#include "clientd/fetching.h"

#include "common/base/clock.h"
#include "common/dataset/name.h"

bool fetching_request(struct download_request *request, struct invocation *invocation,
                      const char *name, struct error *error)
{
    struct endpoint_list coallocators = endpoint_list_of(invocation->config, DAEMON_COALLOCD);
    *request = (struct download_request){
        .tls = invocation->tls,
        .coallocators = {arena_copy(&invocation->arena, coallocators.items,
                                    coallocators.count * sizeof(struct endpoint)),
                         coallocators.count},
        .open = SHEAF__OPEN_TRANSFER__INIT,
        .timeout_us = 30 * SECOND_US,
        .halt = invocation->halt,
    };
    free(coallocators.items);
    request->open.tuning = tuning_to_wire(&invocation->arena, &invocation->tuning);
    request->open.site = (char *)invocation->config->self->site;
    request->open.selector = selector_parse(&invocation->arena, name, error);
    return request->open.selector != NULL;
}

uint64_t fetching_arrived_bytes(const struct download_status *status)
{
    uint64_t wasted = status->totals.duplicate_bytes;
    ARRAY_EACH(server, *status->servers)
        wasted += rangeset_bytes(&server->bad);
    return CLAMP(status->fetched_bytes - MIN(wasted, status->fetched_bytes),
                 status->totals.written_bytes, status->totals.wanted_bytes);
}

static void on_progress(void *context, const struct download_status *status)
{
    static const char *const activities[] = {
        [DOWNLOAD_LOCATING] = "finding replicas",
        [DOWNLOAD_READING_MANIFEST] = "reading manifest",
        [DOWNLOAD_PREPARING] = "checking the disk",
        [DOWNLOAD_RECEIVING] = "receiving",
    };
    AUTO_FREE struct progress_row *rows = NEW_ARRAY(struct progress_row, status->servers->count);
    struct progress_view view = {activities[status->phase], fetching_arrived_bytes(status),
                                 status->totals.wanted_bytes, rows};
    ARRAY_EACH(server, *status->servers) {
        const char *note = server->lost ? "down" : server->bad_blocks > 0 ? "sent bad data" : NULL;
        if (status->phase == DOWNLOAD_RECEIVING)
            rows[view.row_count++] =
                (struct progress_row){server->holder.endpoint.name, server->bytes, note};
    }
    progress_show(context, &view);
}

static void on_warning(void *context, const char *text)
{
    progress_warn(context, text);
}

bool fetching_run(struct download_request *request, struct download **download, struct error *error)
{
    struct progress *progress = request->observer.on_progress ? NULL : progress_new();
    if (progress)
        request->observer = (struct download_observer){on_progress, on_warning, progress};
    *download = download_new(request);
    bool ok = download_run(*download, error);
    progress_free(progress);
    return ok;
}
