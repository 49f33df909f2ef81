#include "clientd/publish/delivery.h"

#include "common/base/clock.h"
#include "common/dataset/lack.h"
#include "common/dataset/manifest_page.h"
#include "proto/link.pb-c.h"
#include "proto/transfer.pb-c.h"
#include "proto/upload.pb-c.h"

#define PIECE_BYTES MIB
#define WORTH_A_LANE_BYTES (16 * MIB)
#define SYNC_PATIENCE_US (2 * MINUTE_US)

/* A block that the server finds bad is a file of ours that changed. Returns false. */
static bool explain(struct delivery *delivery, struct error *error)
{
    if (error->status == STATUS_CORRUPT)
        error_prefix(error, "%s changed while it was being published",
                     delivery->consignment->tree->root);
    if (error->status == STATUS_DISK) {
        delivery->out_of_space = true;
        error->status = STATUS_UNAVAILABLE; /* STATUS_DISK means a disk of our own */
    }
    return false;
}

static bool call(struct delivery *delivery, struct stream *stream, const ProtobufCMessage *message,
                 struct error *error)
{
    AUTO_ARENA arena = {0};
    return stream_call(stream, message, &sheaf__done__descriptor, &arena, error) ||
           explain(delivery, error);
}

static bool open_lane(struct delivery *delivery, size_t lane, struct error *error)
{
    const struct consignment *consignment = delivery->consignment;
    struct stream *stream =
        stream_dial(consignment->tls, &delivery->endpoint, consignment->halt, error);
    delivery->lanes[lane] = stream;
    if (!stream ||
        !call(delivery, stream, &(Sheaf__OpenUpload)SHEAF__OPEN_UPLOAD__INIT.base, error))
        return false;
    stream_set_patience(stream, SYNC_PATIENCE_US);
    return true;
}

static bool probe(void *context, const struct digest *hashes, size_t count, uint8_t *lacking,
                  struct error *error)
{
    struct delivery *delivery = context;
    AUTO_ARENA arena = {0};
    Sheaf__Probe message = SHEAF__PROBE__INIT;
    message.hashes = (ProtobufCBinaryData){count * DIGEST_SIZE, (uint8_t *)hashes};
    const Sheaf__Lacking *answer =
        stream_call(delivery->lanes[0], &message.base, &sheaf__lacking__descriptor, &arena, error);
    if (!answer)
        return explain(delivery, error);
    for (size_t i = 0; i < count; i++)
        lacking[i] = i >= answer->flags.len || answer->flags.data[i];
    return true;
}

static bool find_lacking(struct delivery *delivery, struct error *error)
{
    const struct manifest *manifest = delivery->consignment->manifest;
    AUTO_RANGESET share =
        placement_share(&delivery->consignment->record->placement, delivery->endpoint.name);
    AUTO_RANGESET needed = {0};
    if (!lack_find(manifest, &share, probe, delivery, &needed, error))
        return false;
    delivery->pieces = manifest_cut(manifest, &needed, PIECE_BYTES);
    delivery->lacking_bytes = rangeset_bytes(&needed);
    Sheaf__CheckRoom check = SHEAF__CHECK_ROOM__INIT;
    check.bytes = rangeset_bytes(&needed);
    return call(delivery, delivery->lanes[0], &check.base, error);
}

static bool send_piece(struct delivery *delivery, struct stream *stream, struct range piece,
                       uint8_t *buffer, struct error *error)
{
    const struct manifest *manifest = delivery->consignment->manifest;
    uint32_t sizes[PIECE_BLOCK_LIMIT];
    Sheaf__Blocks message = SHEAF__BLOCKS__INIT;
    message.sizes = sizes;
    MANIFEST_EACH_BLOCK(block, manifest, piece)
        MESSAGE_ADD(&message, sizes, (uint32_t)range_size(block.range));
    message.hashes.data =
        manifest->hashes.items[manifest_block_at(manifest, piece.begin).index].bytes;
    message.hashes.len = message.n_sizes * DIGEST_SIZE;
    if (!tree_read(delivery->consignment->tree, manifest, piece, buffer, error))
        return false;
    if (!stream_send(stream, &message.base, buffer, range_size(piece), error))
        return explain(delivery, error);
    delivery->sent_bytes += range_size(piece);
    return true;
}

static bool run_lane(void *context, size_t lane, struct error *error)
{
    struct delivery *delivery = context;
    AUTO_FREE uint8_t *buffer =
        memory_resize(NULL, MAX(PIECE_BYTES, delivery->consignment->manifest->block_size), 1);
    bool ok = delivery->lanes[lane] || open_lane(delivery, lane, error);
    for (size_t index;
         ok && !*delivery->stopping && (index = delivery->next_piece++) < delivery->pieces.count;)
        ok = send_piece(delivery, delivery->lanes[lane], delivery->pieces.items[index], buffer,
                        error);
    ok = ok && call(delivery, delivery->lanes[lane], &(Sheaf__Flush)SHEAF__FLUSH__INIT.base, error);
    if (!ok)
        *delivery->stopping = true;
    return ok;
}

static bool send_manifest(struct delivery *delivery, struct error *error)
{
    const struct consignment *consignment = delivery->consignment;
    AUTO_ARENA arena = {0};
    Sheaf__Propose propose = SHEAF__PROPOSE__INIT;
    propose.record = record_to_wire(&arena, consignment->record);
    if (!call(delivery, delivery->lanes[0], &propose.base, error))
        return false;
    for (uint64_t number = 0; number < manifest_page_count(consignment->record); number++) {
        arena_clear(&arena);
        ProtobufCBinaryData page = manifest_page_encode(&arena, consignment->manifest, number);
        Sheaf__ManifestPages message = SHEAF__MANIFEST_PAGES__INIT;
        message.pages = &page;
        message.n_pages = 1;
        if (!stream_send(delivery->lanes[0], &message.base, NULL, 0, error))
            return explain(delivery, error);
    }
    return call(delivery, delivery->lanes[0], &(Sheaf__Prepare)SHEAF__PREPARE__INIT.base, error);
}

bool delivery_prepare(struct delivery *delivery, size_t lane_count, struct error *error)
{
    bool ok = open_lane(delivery, 0, error) && find_lacking(delivery, error);
    lane_count = CLAMP(delivery->lacking_bytes / WORTH_A_LANE_BYTES, 1,
                       MIN(lane_count, DELIVERY_LANE_LIMIT));
    /* One that stops for another's failure has none of its own to report. */
    ok = ok && thread_spread(lane_count, lane_count, run_lane, delivery, error) &&
         (*delivery->stopping || send_manifest(delivery, error));
    if (!ok)
        *delivery->stopping = true;
    return ok;
}

bool delivery_confirm(struct delivery *delivery, struct error *error)
{
    return call(delivery, delivery->lanes[0], &(Sheaf__Flush)SHEAF__FLUSH__INIT.base, error);
}

bool delivery_commit(struct delivery *delivery, struct error *error)
{
    delivery->committed =
        call(delivery, delivery->lanes[0], &(Sheaf__Commit)SHEAF__COMMIT__INIT.base, error);
    return delivery->committed;
}

void delivery_abandon(struct delivery *delivery)
{
    for (size_t i = 0; i < DELIVERY_LANE_LIMIT; i++) {
        if (!delivery->lanes[i])
            continue;
        stream_set_patience(delivery->lanes[i], 5 * SECOND_US);
        call(delivery, delivery->lanes[i], &(Sheaf__Abandon)SHEAF__ABANDON__INIT.base,
             &(struct error){0});
    }
}

void delivery_clear(struct delivery *delivery)
{
    for (size_t i = 0; i < DELIVERY_LANE_LIMIT; i++)
        stream_free(delivery->lanes[i]);
    free(delivery->pieces.items);
}
