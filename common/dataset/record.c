#include "common/dataset/record.h"

#include "common/base/clock.h"
#include "common/base/units.h"
#include "common/dataset/name.h"

#define STAMP_LEAD_LIMIT_US (MINUTE_US * 60 * 24)

void record_describe(struct record *record, const struct manifest *manifest)
{
    record->id = manifest_id(manifest);
    record->manifest_hash = manifest_whole_hash(manifest, &record->id);
    record->bytes = manifest->bytes;
    record->files = manifest->file_count;
    record->entries = manifest->entries.count;
    record->blocks = manifest->block_count;
    record->block_size = manifest->block_size;
}

struct digest record_key(const struct record *record)
{
    struct hasher *hasher = hasher_new();
    hasher_add_text(hasher, record->name);
    hasher_add_number(hasher, record->stamp);
    hasher_add_bytes(hasher, record->manifest_hash.bytes, DIGEST_SIZE);
    return hasher_finish(hasher);
}

/* Revisions come from the clock, so that two made at once do not tie. */
void record_revise(struct record *record, const struct placement *placement)
{
    if (placement_equal(&record->placement, placement))
        return;
    record->placement = *placement;
    record->copies = placement_copies(placement);
    record->cross_losses = 0; /* the pattern is broken, though every fragment keeps its count */
    record->metasum = 0;
    record->revision = MAX(clock_wall_us(), record->revision + 1);
}

bool record_check_stamp(uint64_t stamp, uint64_t newest, struct error *error)
{
    return stamp <= MAX(clock_wall_us() + STAMP_LEAD_LIMIT_US, newest + 1) ||
           FAIL(error, STATUS_OTHER, "the publisher's clock says %s, over a day ahead of ours",
                units_date(stamp).text);
}

Sheaf__Selector *record_selector(struct arena *arena, const struct record *record)
{
    struct digest key = record_key(record);
    Sheaf__Selector *selector = MESSAGE_NEW(arena, sheaf__selector);
    selector->name = arena_text(arena, record->name);
    selector->key = digest_to_wire(arena, &key);
    return selector;
}

Sheaf__Record *record_to_wire(struct arena *arena, const struct record *record)
{
    Sheaf__Record *wire = MESSAGE_NEW(arena, sheaf__record);
    wire->name = arena_text(arena, record->name);
    wire->id = digest_to_wire(arena, &record->id);
    wire->manifest_hash = digest_to_wire(arena, &record->manifest_hash);
    wire->owner = arena_text(arena, record->owner);
    wire->stamp = record->stamp;
    wire->bytes = record->bytes;
    wire->files = record->files;
    wire->entries = record->entries;
    wire->blocks = record->blocks;
    wire->block_size = record->block_size;
    wire->placement = placement_to_wire(arena, &record->placement);
    wire->copies = record->copies;
    wire->cross_losses = record->cross_losses;
    wire->metasum = record->metasum;
    wire->revision = record->revision;
    return wire;
}

static bool is_plausible(const Sheaf__Record *wire)
{
    return text_is_label(wire->owner) && wire->stamp < INT64_MAX &&
           wire->block_size >= BLOCK_SIZE_LEAST && wire->block_size <= BLOCK_SIZE_MOST &&
           wire->entries >= 1 && wire->entries <= MANIFEST_ENTRY_LIMIT &&
           wire->files <= wire->entries && wire->blocks <= MANIFEST_BLOCK_LIMIT &&
           wire->bytes <= wire->blocks * wire->block_size;
}

bool record_from_wire(struct record *record, struct arena *arena, const Sheaf__Record *wire,
                      struct error *error)
{
    if (!wire || !is_plausible(wire))
        return FAIL(error, STATUS_OTHER, "malformed version record");
    *record = (struct record){
        .name = arena_text(arena, wire->name),
        .owner = arena_text(arena, wire->owner),
        .stamp = wire->stamp,
        .bytes = wire->bytes,
        .files = wire->files,
        .entries = wire->entries,
        .blocks = wire->blocks,
        .block_size = wire->block_size,
        .copies = wire->copies,
        .cross_losses = wire->cross_losses,
        .metasum = wire->metasum,
        .revision = wire->revision,
    };
    return (name_check(wire->name, error) && digest_from_wire(wire->id, &record->id, error) &&
            digest_from_wire(wire->manifest_hash, &record->manifest_hash, error) &&
            placement_from_wire(&record->placement, arena, wire->placement, wire->bytes, error)) ||
           FAIL_WITHIN(error, "malformed version record");
}
