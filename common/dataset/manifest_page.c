#include "common/dataset/manifest_page.h"

enum { PAGE_FORMAT = 1, ENTRIES_PER_PAGE = 1024, HASHES_PER_PAGE = 4096 };

uint64_t manifest_page_count(const struct record *record)
{
    return howmany(record->entries, ENTRIES_PER_PAGE) + howmany(record->blocks, HASHES_PER_PAGE);
}

static ProtobufCBinaryData borrow(const char *text)
{
    return (ProtobufCBinaryData){strlen(text), (uint8_t *)text};
}

static Sheaf__Entry *entry_to_wire(struct arena *arena, const struct entry *entry)
{
    Sheaf__Entry *wire = MESSAGE_NEW(arena, sheaf__entry);
    wire->path = borrow(entry->path);
    wire->type = entry->type;
    wire->size = entry->size;
    wire->mode = entry->mode;
    wire->modified_seconds = entry->modified.tv_sec;
    wire->modified_nanoseconds = (uint32_t)entry->modified.tv_nsec;
    wire->target = borrow(entry->target);
    return wire;
}

ProtobufCBinaryData manifest_page_encode(struct arena *arena, const struct manifest *manifest,
                                         uint64_t number)
{
    Sheaf__ManifestPage page = SHEAF__MANIFEST_PAGE__INIT;
    page.format = PAGE_FORMAT;
    uint64_t entry_pages = howmany(manifest->entries.count, ENTRIES_PER_PAGE);
    if (number < entry_pages) {
        size_t first = number * ENTRIES_PER_PAGE;
        size_t count = MIN(manifest->entries.count - first, ENTRIES_PER_PAGE);
        MESSAGE_RESERVE(arena, &page, entries, count);
        for (size_t i = first; i < first + count; i++)
            MESSAGE_ADD(&page, entries, entry_to_wire(arena, &manifest->entries.items[i]));
    } else {
        size_t first = (number - entry_pages) * HASHES_PER_PAGE;
        page.hashes.data = manifest->hashes.items[first].bytes;
        page.hashes.len = MIN(manifest->hashes.count - first, HASHES_PER_PAGE) * DIGEST_SIZE;
    }
    return message_encode(arena, &page.base);
}

static bool add_entry(struct manifest *manifest, const Sheaf__Entry *wire, struct arena *arena,
                      struct error *error)
{
    struct entry entry = {
        .path = arena_copy(arena, wire->path.data, wire->path.len),
        .target = arena_copy(arena, wire->target.data, wire->target.len),
        .size = wire->size,
        .modified = {wire->modified_seconds, wire->modified_nanoseconds},
        .mode = (uint16_t)wire->mode,
        .type = (uint8_t)MIN((unsigned)wire->type, UINT8_MAX),
    };
    if (strlen(entry.path) != wire->path.len || strlen(entry.target) != wire->target.len)
        return FAIL(error, STATUS_CORRUPT, "the manifest's path '%s' has a NUL in it", entry.path);
    return manifest_add(manifest, &entry, error);
}

bool manifest_page_add(struct manifest *manifest, const struct record *record,
                       ProtobufCBinaryData bytes, struct error *error)
{
    AUTO_ARENA arena = {0};
    const Sheaf__ManifestPage *page =
        message_decode(&arena, &sheaf__manifest_page__descriptor, bytes, error);
    if (!page)
        return FAIL(error, STATUS_CORRUPT, "a page of the manifest is malformed");
    if (page->format != PAGE_FORMAT)
        return FAIL(error, STATUS_OTHER,
                    "the manifest has format %u, and this program knows %d; install a newer Sheaf",
                    page->format, PAGE_FORMAT);

    size_t entries = MIN(record->entries - manifest->entries.count, ENTRIES_PER_PAGE);
    size_t hashes = entries > 0 ? 0 : MIN(record->blocks - manifest->hashes.count, HASHES_PER_PAGE);
    if (page->n_entries != entries || page->hashes.len != hashes * DIGEST_SIZE)
        return FAIL(error, STATUS_CORRUPT, "a page of the manifest has the wrong length");
    for (size_t i = 0; i < entries; i++) {
        if (!add_entry(manifest, page->entries[i], &arena, error))
            return false;
    }
    if (hashes > 0) {
        ARRAY_RESERVE(manifest->hashes, manifest->hashes.count + hashes);
        memcpy(manifest->hashes.items + manifest->hashes.count, page->hashes.data,
               page->hashes.len);
        manifest->hashes.count += hashes;
    }
    return true;
}

bool manifest_check(const struct manifest *manifest, const struct record *record,
                    struct error *error)
{
    struct record actual = {0};
    record_describe(&actual, manifest);
    return (manifest->hashes.count == manifest->block_count && actual.bytes == record->bytes &&
            actual.files == record->files && actual.entries == record->entries &&
            actual.blocks == record->blocks && digest_equal(&actual.id, &record->id) &&
            digest_equal(&actual.manifest_hash, &record->manifest_hash)) ||
           FAIL(error, STATUS_CORRUPT, "the manifest of %s does not match its hash", record->name);
}
