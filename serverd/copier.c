#include "serverd/copier.h"

#include "common/base/clock.h"
#include "common/dataset/lack.h"
#include "common/transfer/download.h"
#include "common/transfer/manifest_fetch.h"
#include "common/transfer/tuning.h"
#include "serverd/arrivals.h"
#include "serverd/blocks.h"
#include "serverd/custody.h"
#include "serverd/inquiry.h"
#include "serverd/packer.h"
#include "serverd/shelf.h"
#include "serverd/upkeep/damage.h"

/* Holders that are busy with users are silent for minutes, so one silence proves nothing. */
#define SILENCE_US (15 * SECOND_US)
enum { SILENCE_LIMIT = 16 };

struct intake_to_store {
    struct copy *copy;
    const struct manifest *manifest;
    pthread_mutex_t mutex;
    struct packer *packer;
};

static bool probe(void *context, const struct digest *hashes, size_t count, uint8_t *lacking,
                  struct error *error)
{
    return blocks_probe(context, hashes, count, lacking, error);
}

static bool check_cuts(const struct copy *copy, const struct manifest *manifest,
                       struct error *error)
{
    ARRAY_EACH(run, copy->ranges->ranges) {
        if (manifest_round_up(manifest, run->begin) != run->begin ||
            manifest_round_up(manifest, run->end) != run->end)
            return FAIL(error, STATUS_OTHER, "only whole blocks can be copied");
    }
    return true;
}

static bool on_prepare(void *context, const struct record *record, const struct manifest *manifest,
                       struct rangeset *wanted, struct error *error)
{
    struct intake_to_store *intake = context;
    struct copy *copy = intake->copy;
    struct store *store = copy->server->store;
    intake->manifest = manifest;
    if (!check_cuts(copy, manifest, error) ||
        !lack_find(manifest, copy->ranges, probe, store, wanted, error))
        return false;
    if (copy->progress)
        copy->progress->total_bytes = copy->fetched_bytes + rangeset_bytes(wanted);
    return copy->purpose == COPY_TO_MEND || store_check_room(store, rangeset_bytes(wanted), error);
}

static bool on_write(void *context, struct block block, const uint8_t *data, struct error *error)
{
    struct intake_to_store *intake = context;
    struct copy *copy = intake->copy;
    uint32_t size = (uint32_t)range_size(block.range);
    LOCK_SCOPE(&intake->mutex);
    copy->fetched_bytes += size;
    copy->server->tallies.copied_bytes += size;
    if (copy->progress)
        copy->progress->done_bytes = copy->fetched_bytes;
    return packer_add(intake->packer, &intake->manifest->hashes.items[block.index], &size, 1, data,
                      error);
}

/* Those of our own site first. */
static bool find_coallocators(struct server *server, struct endpoint_list *list,
                              struct arena *arena, struct error *error)
{
    const Sheaf__Servers *known = inquiry_servers(server, arena, error);
    if (!known)
        return false;
    list->items = ARENA_NEW(arena, struct endpoint, known->n_coallocators);
    for (size_t i = 0; i < known->n_coallocators; i++) {
        struct endpoint endpoint;
        if (!server_from_wire(&endpoint, known->coallocators[i], error))
            return false;
        endpoint.kind = DAEMON_COALLOCD;
        size_t at = text_equal(known->coallocators[i]->site, server->site) ? 0 : list->count;
        list->items[list->count++] = list->items[at];
        list->items[at] = endpoint;
    }
    return list->count > 0 || FAIL(error, STATUS_UNAVAILABLE, "no co-allocator is live");
}

static bool keep(const struct copy *copy, const struct manifest *manifest, struct error *error)
{
    return copy->purpose == COPY_TO_MEND ||
           custody_extend(copy->server->store, copy->record, manifest, copy->ranges,
                          copy->purpose == COPY_TO_CACHE, error);
}

static bool download_once(struct copy *copy, struct error *error)
{
    struct server *server = copy->server;
    AUTO_ARENA arena = {0};
    struct intake_to_store intake = {copy, .mutex = PTHREAD_MUTEX_INITIALIZER};
    struct download_request request = {.tls = server->service->network.tls,
                                       .open = SHEAF__OPEN_TRANSFER__INIT,
                                       .timeout_us = SILENCE_US,
                                       .halt = copy->halt,
                                       .sink = {on_prepare, on_write, &intake}};
    request.open.selector = record_selector(&arena, copy->record);
    request.open.strategy = (char *)strategy_names[0];
    request.open.purpose = SHEAF__OPEN_TRANSFER__PURPOSE__BACKGROUND;
    request.open.site = server->site;
    if (!find_coallocators(server, &request.coallocators, &arena, error))
        return false;

    intake.packer = packer_new(server->store, server->keep_unfinished_us);
    if (copy->purpose == COPY_TO_MEND)
        packer_waive_quota(intake.packer);
    struct download *download = download_new(&request);
    bool ok = download_run(download, error);
    if (ok || error->status != STATUS_DISK)
        ok = packer_flush(intake.packer, error) && ok;
    ok = ok && keep(copy, intake.manifest, error);
    if (!ok && error->status == STATUS_DISK)
        packer_abandon(intake.packer);
    download_free(download);
    packer_free(intake.packer);
    return ok;
}

static bool is_still_offered(const struct copy *copy)
{
    AUTO_ARENA arena = {0};
    AUTO_SIGHTING sighting = {0};
    return inquiry_sighting(copy->server, record_selector(&arena, copy->record), &sighting,
                            &(struct error){0}) &&
           sighting_offers(&sighting, copy->ranges);
}

static bool download(struct copy *copy, struct error *error)
{
    for (int silences = 0; silences < SILENCE_LIMIT;) {
        uint64_t before_bytes = copy->fetched_bytes;
        uint64_t start_us = clock_now_us();
        if (download_once(copy, error))
            return true;
        if (error->status != STATUS_UNAVAILABLE || clock_now_us() - start_us < SILENCE_US ||
            !is_still_offered(copy))
            break;
        silences = copy->fetched_bytes > before_bytes ? 0 : silences + 1;
    }
    return false;
}

static bool obtain(struct copy *copy, const struct digest *key, struct error *error)
{
    struct store *store = copy->server->store;
    AUTO_HELD held = {0};
    if (!versions_read(store, key, &held, error))
        return error->status == STATUS_NOT_FOUND && download(copy, error);
    AUTO_RANGESET offer = holding_offer(&held.holding);
    AUTO_RANGESET lacking = rangeset_slice(copy->ranges, RANGE_ALL);
    rangeset_remove_all(&lacking, &offer);
    if (rangeset_is_empty(&lacking)) {
        AUTO_VERSION *version = shelf_take(store, key, error);
        return version && keep(copy, version->manifest, error);
    }
    if (held.holding.in_place)
        return FAIL(error, STATUS_CORRUPT, "the files that were added as %s have changed",
                    held.record.name);
    return download(copy, error) && damage_assess(copy->server, key, error);
}

bool copier_run(struct copy *copy, struct error *error)
{
    struct server *server = copy->server;
    struct digest key = record_key(copy->record);
    struct arrival arrival = {&key};
    if ((copy->purpose != COPY_TO_MEND && !store_check_open(server->store, error)) ||
        !arrivals_enter(server->arrivals, &arrival, copy->halt, error))
        return false;
    bool ok = obtain(copy, &key, error);
    arrivals_leave(server->arrivals, &arrival);
    return ok && registrar_announce(server->registrar, &key, error);
}

struct manifest *copier_fetch_manifest(struct server *server, const struct sighting *sighting,
                                       const struct halt *halt, struct error *error)
{
    struct manifest *manifest = NULL;
    _Atomic uint64_t received_bytes = 0;
    error_set(error, STATUS_UNAVAILABLE, "no holder of %s is live", sighting->record.name);
    ARRAY_EACH(holder, sighting->holders) {
        if (manifest || !holder->live)
            continue;
        AUTO_STREAM *stream =
            stream_dial(server->service->network.tls, &holder->endpoint, halt, error);
        if (!stream)
            continue;
        struct manifest_fetch *fetch = manifest_fetch_new(&sighting->record);
        manifest_fetch_run(fetch, stream, &received_bytes, &manifest, error);
        manifest_fetch_free(fetch);
    }
    return manifest;
}
