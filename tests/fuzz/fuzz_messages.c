/*
 * Frames, manifests, and the functions that turn messages into plain structs. What they accept must
 * keep the promises of its header, and come back from the wire the same.
 */
#include "clientd/queue/order.h"
#include "common/dataset/manifest_page.h"
#include "common/dataset/name.h"
#include "common/dataset/sighting.h"
#include "common/transfer/tuning.h"
#include "proto/link.pb-c.h"
#include "rlsd/listing.h"
#include "rlsd/ring_wire.h"
#include "tests/fuzz/dialogue.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/schema.h"

/* Ranges and pages are read as belonging to the last record before them. */
struct reading {
    struct arena *arena;
    struct record record;
};

static void assert_same(struct arena *arena, const void *one, const void *other)
{
    ProtobufCBinaryData a = message_encode(arena, one);
    ProtobufCBinaryData b = message_encode(arena, other);
    assert(a.len == b.len && memcmp(a.data, b.data, a.len) == 0);
}

static void check_record(struct reading *reading, const void *wire)
{
    struct error error;
    struct record record, again;
    if (!record_from_wire(&record, reading->arena, wire, &error))
        return;
    uint64_t end = 0;
    ARRAY_EACH(fragment, record.placement.fragments) {
        assert(fragment->range.begin == end && fragment->range.end >= end);
        assert(fragment->servers.count >= placement_copies(&record.placement) ||
               range_is_empty(fragment->range));
        ARRAY_EACH(server, fragment->servers)
            assert(text_is_label(*server) && words_contain(record.placement.servers, *server));
        end = fragment->range.end;
    }
    assert(end == record.bytes && placement_copies(&record.placement) > 0);

    const Sheaf__Record *sent = record_to_wire(reading->arena, &record);
    MUST(record_from_wire(&again, reading->arena, sent, &error));
    assert_same(reading->arena, sent, record_to_wire(reading->arena, &again));
    MUST(selector_check(record_selector(reading->arena, &record), &error));
    reading->record = record;
}

static void check_ranges(struct reading *reading, const void *wire)
{
    struct error error;
    uint64_t bytes = reading->record.bytes;
    AUTO_RANGESET set = {0};
    AUTO_RANGESET again = {0};
    if (!ranges_from_wire(&set, wire, bytes, &error))
        return;
    assert(rangeset_bytes_within(&set, RANGE(0, bytes)) == rangeset_bytes(&set));
    MUST(ranges_from_wire(&again, ranges_to_wire(reading->arena, &set), bytes, &error));
    assert(rangeset_equal(&set, &again));
}

static void check_holder(struct reading *reading, const void *message)
{
    struct error error;
    Sheaf__Holder *wire = (Sheaf__Holder *)message;
    AUTO_HOLDERS holders = {0};
    if (!holder_list_from_wire(&holders, &wire, 1, reading->record.bytes, &error))
        return;
    assert(text_equal(holders.items->endpoint.name, wire->server->name));
    assert(text_equal(holders.items->endpoint.address.host, wire->server->host));
    assert(holders.items->endpoint.address.port == wire->server->port);
    wire = holder_to_wire(reading->arena, holders.items);
    MUST(holder_list_from_wire(&holders, &wire, 1, reading->record.bytes, &error));
    assert_same(reading->arena, wire, holder_to_wire(reading->arena, holders.items));
}

static void check_located(struct reading *reading, const void *wire)
{
    struct error error;
    AUTO_SIGHTING sighting = {0};
    if (!sighting_from_wire(&sighting, wire, &error))
        return;
    uint64_t end = 0;
    for (struct stretch stretch = {0}; sighting_next_stretch(&sighting, &stretch);) {
        assert(stretch.range.begin == end && range_covers(stretch.fragment->range, stretch.range));
        end = stretch.range.end;
    }
    assert(end == sighting.record.bytes);
    AUTO_RANGESET all = {0};
    rangeset_add(&all, RANGE(0, end));
    assert(sighting_offers(&sighting, &all) == (sighting_safety(&sighting).unavailable_bytes == 0));
}

static void check_tuning(struct reading *reading, const void *wire)
{
    struct error error;
    struct tuning tuning, again;
    if (!tuning_from_wire(&tuning, wire, &error))
        return;
    assert(tuning.alpha > 0 && tuning.alpha <= 1);
    const Sheaf__Tuning *sent = tuning_to_wire(reading->arena, &tuning);
    MUST(tuning_from_wire(&again, sent, &error));
    assert_same(reading->arena, sent, tuning_to_wire(reading->arena, &again));
}

static void check_order(struct reading *reading, const void *message)
{
    const Sheaf__Get *wire = message;
    struct error error;
    struct get_options options;
    struct tuning tuning;
    if (!order_from_wire(&options, &tuning, wire, reading->arena, &error))
        return;
    assert(*options.destination == '/' && strlen(options.destination) == wire->destination.len);
    assert(!options.report || *options.report == '/');
    assert(text_equal(strategy_names[options.strategy], wire->strategy));
}

static void check_ring_message(struct reading *reading, const void *wire)
{
    struct error error;
    struct ring_message message, again;
    if (!ring_message_from_wire(&message, reading->arena, wire, &error))
        return;
    const Sheaf__RingMessage *sent = ring_message_to_wire(reading->arena, &message);
    MUST(ring_message_from_wire(&again, reading->arena, sent, &error));
    assert_same(reading->arena, sent, ring_message_to_wire(reading->arena, &again));
}

static void check_listings(struct reading *reading, const void *message)
{
    const Sheaf__Publish *publish = message;
    for (size_t i = 0; i < publish->n_listings; i++) {
        struct error error;
        struct ring_entry entry;
        const Sheaf__Listing *listing =
            listing_read(publish->listings[i], &entry, reading->arena, &error);
        if (!listing)
            continue;
        AUTO_ENTRIES again = {0};
        MUST(name_check(entry.name, &error));
        MUST(entry_list_add(&again, listing, reading->arena, &error));
        assert(digest_equal(&again.items->item, &entry.item));
    }
}

/* Judged without the order of the entries, on which manifest_add relies. */
static void assert_path_is_safe(const struct manifest *manifest, const struct entry *entry)
{
    AUTO_ARENA arena = {0};
    for (char *rest = arena_text(&arena, entry->path); rest;) {
        const char *part = strsep(&rest, "/");
        assert(*part && !text_equal(part, ".") && !text_equal(part, ".."));
    }
    char *folder = arena_text(&arena, entry->path);
    *(strrchr(folder, '/') ? strrchr(folder, '/') : folder) = '\0';
    bool has_folder = false;
    ARRAY_EACH(other, manifest->entries) {
        assert(other == entry || !text_equal(other->path, entry->path));
        has_folder |=
            other < entry && other->type == ENTRY_FOLDER && text_equal(other->path, folder);
    }
    assert(has_folder);
}

/* Whatever has been added so far is safe, even if a later entry was refused. */
static struct manifest *read_pages(const Sheaf__ManifestPages *batch, const struct record *record)
{
    struct error error;
    struct manifest *manifest = manifest_new(record->block_size);
    for (size_t i = 0; i < batch->n_pages; i++) {
        if (!manifest_page_add(manifest, record, batch->pages[i], &error))
            break;
    }
    uint64_t end = 0;
    ARRAY_EACH(entry, manifest->entries) {
        if (entry > manifest->entries.items)
            assert_path_is_safe(manifest, entry);
        assert(!(entry->mode & ~01777) && entry->offset == end && end + entry->size >= end);
        end += entry->size;
    }
    return manifest;
}

/* Servers send the pages that the record counts, so the manifest must really have them. */
static void assert_can_be_passed_on(const struct manifest *manifest, const struct record *record)
{
    AUTO_ARENA arena = {0};
    struct error error;
    struct manifest *copy = manifest_new(record->block_size);
    for (uint64_t page = 0; page < manifest_page_count(record); page++)
        MUST(manifest_page_add(copy, record, manifest_page_encode(&arena, manifest, page), &error));
    MUST(manifest_check(copy, record, &error));
    manifest_free(copy);
}

/* No mutation could make the hashes fit, so this does what a peer would: it computes them. */
static void check_pages(struct reading *reading, const void *batch)
{
    struct error error;
    struct record record = reading->record;
    struct manifest *manifest = read_pages(batch, &record);
    record.id = manifest_id(manifest);
    record.manifest_hash = manifest_whole_hash(manifest, &record.id);
    record.bytes = manifest->bytes;
    record.files = manifest->file_count;
    if (manifest_check(manifest, &record, &error))
        assert_can_be_passed_on(manifest, &record);
    manifest_free(manifest);
}

static void check_message(void *reading, ProtobufCMessage *message)
{
    static const struct {
        const ProtobufCMessageDescriptor *type;
        void (*check)(struct reading *reading, const void *message);
    } checks[] = {
        {&sheaf__record__descriptor, check_record},
        {&sheaf__ranges__descriptor, check_ranges},
        {&sheaf__holder__descriptor, check_holder},
        {&sheaf__located__descriptor, check_located},
        {&sheaf__tuning__descriptor, check_tuning},
        {&sheaf__get__descriptor, check_order},
        {&sheaf__ring_message__descriptor, check_ring_message},
        {&sheaf__publish__descriptor, check_listings},
        {&sheaf__manifest_pages__descriptor, check_pages},
    };
    for (size_t i = 0; i < COUNT_OF(checks); i++) {
        if (checks[i].type == message->descriptor)
            checks[i].check(reading, message);
    }
}

static void check_frame(struct reading *reading, const struct frame *frame)
{
    struct error error;
    if (!frame_open(frame, &sheaf__done__descriptor, reading->arena, &error))
        assert(error.status != STATUS_OK && error.status != STATUS_INTERRUPTED);
    ProtobufCMessage *message = schema_open(frame, reading->arena);
    if (!message)
        return;
    ProtobufCBinaryData sent = frame_encode(reading->arena, message, frame->call, frame->answers);
    ProtobufCBinaryData body = {.data = sent.data + FRAME_HEADER_SIZE};
    struct frame again;
    MUST(frame_decode_size(sent.data, &body.len, &error));
    MUST(frame_decode(reading->arena, body, &again, &error));
    assert(FRAME_HEADER_SIZE + body.len == sent.len && frame_is(&again, message->descriptor));
    assert(again.call == frame->call && again.answers == frame->answers);
    schema_walk(message, check_message, reading);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    AUTO_DIALOGUE dialogue = dialogue_decode(data, size);
    struct reading reading = {&dialogue.arena,
                              {"", .bytes = MIB, .entries = 1, .block_size = BLOCK_SIZE_LEAST}};
    ARRAY_EACH(frame, dialogue.frames)
        check_frame(&reading, frame);
    return 0;
}
