#include "serverd/upload.h"

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/dataset/manifest_page.h"
#include "proto/upload.pb-c.h"
#include "serverd/arrivals.h"
#include "serverd/blocks.h"
#include "serverd/custody.h"
#include "serverd/inquiry.h"
#include "serverd/packer.h"

enum stage { STAGE_BLOCKS, STAGE_PROPOSED, STAGE_PREPARED, STAGE_ENDED };

struct upload {
    struct server *server;
    struct stream *stream;
    uint64_t call;
    struct packer *packer;
    ARRAY(uint8_t) buffer;

    enum stage stage;
    struct arena arena;
    struct record record;
    struct digest key;
    struct manifest *manifest;
};

static bool check_stage(const struct upload *upload, enum stage stage, struct error *error)
{
    return upload->stage == stage ||
           FAIL(error, STATUS_OTHER, "an upload's steps are out of order");
}

static bool on_probe(struct request *request, struct error *error)
{
    struct upload *upload = request->context;
    const Sheaf__Probe *probe = request->message;
    Sheaf__Lacking *lacking = REQUEST_REPLY(request, sheaf__lacking);
    lacking->flags.len = probe->hashes.len / DIGEST_SIZE;
    lacking->flags.data = arena_allocate(&request->arena, lacking->flags.len);
    return blocks_probe(upload->server->store, (const struct digest *)probe->hashes.data,
                        lacking->flags.len, lacking->flags.data, error);
}

static bool on_check_room(struct request *request, struct error *error)
{
    const struct store *store = ((struct upload *)request->context)->server->store;
    const Sheaf__CheckRoom *check = request->message;
    return store_check_open(store, error) && store_check_room(store, check->bytes, error);
}

static bool on_blocks(struct request *request, struct error *error)
{
    struct upload *upload = request->context;
    const Sheaf__Blocks *blocks = request->message;
    const struct digest *hashes = (const struct digest *)blocks->hashes.data;
    size_t bytes = 0;
    for (size_t i = 0; i < blocks->n_sizes; i++)
        bytes += blocks->sizes[i];
    if (bytes == 0 || bytes > BLOCK_SIZE_MOST || blocks->n_sizes > PIECE_BLOCK_LIMIT ||
        blocks->hashes.len != blocks->n_sizes * DIGEST_SIZE)
        return FAIL(error, STATUS_OTHER, "malformed Blocks message");
    ARRAY_RESERVE(upload->buffer, bytes);
    if (!stream_read(upload->stream, upload->buffer.items, bytes, error))
        return false;

    const uint8_t *data = upload->buffer.items;
    for (size_t i = 0; i < blocks->n_sizes; data += blocks->sizes[i++]) {
        if (!digest_matches(&hashes[i], data, blocks->sizes[i]))
            return FAIL(error, STATUS_CORRUPT, "a block does not match its hash");
    }
    upload->server->tallies.uploaded_bytes += bytes;
    return packer_add(upload->packer, hashes, blocks->sizes, blocks->n_sizes, upload->buffer.items,
                      error);
}

static bool on_flush(struct request *request, struct error *error)
{
    return packer_flush(((struct upload *)request->context)->packer, error);
}

static bool check_right_to_name(const struct upload *upload, const struct identity *caller,
                                struct error *error)
{
    const struct record *record = &upload->record;
    AUTO_ARENA arena = {0};
    const Sheaf__NameState *state =
        inquiry_right(upload->server, record->name, caller, &arena, error);
    if (!state)
        return false;
    if (!text_equal(record->owner, *state->owner ? state->owner : caller->name))
        return FAIL(error, STATUS_DENIED, "%s does not belong to %s", record->name, record->owner);
    return record_check_stamp(record->stamp, state->newest_stamp, error) &&
           (record->revision == 0 || FAIL(error, STATUS_OTHER, "a new version has no revision"));
}

static bool on_propose(struct request *request, struct error *error)
{
    struct upload *upload = request->context;
    const Sheaf__Propose *propose = request->message;
    if (!check_stage(upload, STAGE_BLOCKS, error) ||
        !record_from_wire(&upload->record, &upload->arena, propose->record, error) ||
        !check_right_to_name(upload, &request->caller, error))
        return false;
    upload->key = record_key(&upload->record);
    upload->manifest = manifest_new(upload->record.block_size);
    upload->stage = STAGE_PROPOSED;
    return true;
}

static bool on_manifest_pages(struct request *request, struct error *error)
{
    struct upload *upload = request->context;
    const Sheaf__ManifestPages *batch = request->message;
    bool ok = check_stage(upload, STAGE_PROPOSED, error);
    for (size_t i = 0; ok && i < batch->n_pages; i++)
        ok = manifest_page_add(upload->manifest, &upload->record, batch->pages[i], error);
    return ok;
}

static bool check_cuts(const struct upload *upload, struct error *error)
{
    ARRAY_EACH(fragment, upload->record.placement.fragments) {
        if (manifest_round_up(upload->manifest, fragment->range.end) != fragment->range.end)
            return FAIL(error, STATUS_OTHER, "a fragment ends in the middle of a block");
    }
    return true;
}

static bool on_prepare(struct request *request, struct error *error)
{
    struct upload *upload = request->context;
    struct server *server = upload->server;
    AUTO_RANGESET share = placement_share(&upload->record.placement, server->name);
    if (!check_stage(upload, STAGE_PROPOSED, error) ||
        !manifest_check(upload->manifest, &upload->record, error) || !check_cuts(upload, error) ||
        !store_check_open(server->store, error) || !packer_flush(upload->packer, error) ||
        !custody_prepare(server->store, &upload->record, upload->manifest, &share, error))
        return false;
    upload->stage = STAGE_PREPARED;
    return registrar_announce(server->registrar, &upload->key, error);
}

static bool on_commit(struct request *request, struct error *error)
{
    struct upload *upload = request->context;
    if (!check_stage(upload, STAGE_PREPARED, error) ||
        !custody_commit(upload->server->store, &upload->key, error))
        return false;
    upload->stage = STAGE_ENDED;
    log_info("%s published %s@%s", request->caller.name, upload->record.name,
             digest_short(&upload->record.id).text);
    return registrar_announce(upload->server->registrar, &upload->key, error);
}

static bool on_abandon(struct request *request, struct error *error)
{
    struct upload *upload = request->context;
    bool prepared = upload->stage == STAGE_PREPARED;
    upload->stage = STAGE_ENDED;
    packer_abandon(upload->packer);
    return !prepared || (custody_drop_pending(upload->server->store, &upload->key, error) &&
                         registrar_announce(upload->server->registrar, &upload->key, error));
}

static const struct route routes[] = {
    {&sheaf__probe__descriptor, ROLES_WRITING, on_probe},
    {&sheaf__check_room__descriptor, ROLES_WRITING, on_check_room},
    {&sheaf__blocks__descriptor, ROLES_WRITING, on_blocks},
    {&sheaf__flush__descriptor, ROLES_WRITING, on_flush},
    {&sheaf__propose__descriptor, ROLES_WRITING, on_propose},
    {&sheaf__manifest_pages__descriptor, ROLES_WRITING, on_manifest_pages},
    {&sheaf__prepare__descriptor, ROLES_WRITING, on_prepare},
    {&sheaf__commit__descriptor, ROLES_WRITING, on_commit},
    {&sheaf__abandon__descriptor, ROLES_WRITING, on_abandon},
    {0},
};

static void run(void *context)
{
    AUTO_FREE struct upload *upload = context;
    AUTO_STREAM *stream = upload->stream;
    struct error error;
    struct arrival arrival = {0};
    arrivals_enter(upload->server->arrivals, &arrival, NULL, &error);
    upload->packer = packer_new(upload->server->store, upload->server->keep_unfinished_us);
    /* A stream that is done waits, silent, for the slowest server of the put. */
    stream_set_patience(stream, NEVER_US);
    if (stream_answer(stream, upload->call, NULL, &error))
        stream_serve(stream, routes, upload, &error);

    /* What an interrupted put has sent is kept for its next try, but not what a failed one has. */
    if (error.status == STATUS_DISK || error.status == STATUS_CORRUPT ||
        !packer_flush(upload->packer, &error))
        packer_abandon(upload->packer);
    if (error.status != STATUS_UNAVAILABLE && error.status != STATUS_INTERRUPTED)
        log_warning("upload from %s: %s", wire_peer(stream_wire(stream))->name, error.text);
    arrivals_leave(upload->server->arrivals, &arrival);
    packer_free(upload->packer);
    manifest_free(upload->manifest);
    arena_clear(&upload->arena);
    free(upload->buffer.items);
}

bool upload_on_open(struct request *request, struct error *error)
{
    struct server *server = request->context;
    struct upload *upload = NEW(struct upload);
    upload->server = server;
    upload->call = request->call;
    upload->stream = stream_adopt(link_detach(request->link), &server->halt);
    if (!crew_start(server->crew, run, upload, error)) {
        stream_refuse(upload->stream, request->call, error);
        free(upload);
    }
    return true;
}
