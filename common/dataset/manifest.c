#include "common/dataset/manifest.h"

#include "common/base/text.h"

#include <limits.h>

#define PATHS_LIMIT_BYTES GIB

struct manifest *manifest_new(uint32_t block_size)
{
    struct manifest *manifest = NEW(struct manifest);
    manifest->block_size = block_size;
    return manifest;
}

void manifest_free(struct manifest *manifest)
{
    if (!manifest)
        return;
    free(manifest->entries.items);
    free(manifest->hashes.items);
    arena_clear(&manifest->arena);
    free(manifest);
}

static bool check_leaf(const char *path, const char *leaf, struct error *error)
{
    if (path[0] == '/')
        return FAIL(error, STATUS_CORRUPT, "it is absolute");
    if (!*leaf || text_equal(leaf, ".") || strstr(path, "/./"))
        return FAIL(error, STATUS_CORRUPT, "it has an empty or '.' part");
    if (text_equal(leaf, "..") || text_starts_with(path, "../") || strstr(path, "/../"))
        return FAIL(error, STATUS_CORRUPT, "its '..' could leave the destination");
    if (strlen(leaf) > NAME_MAX || strlen(path) > MANIFEST_PATH_LIMIT)
        return FAIL(error, STATUS_CORRUPT, "it is too long");
    return true;
}

/*
 * The parent must be the previous entry or one of its ancestors, and the name must sort after its
 * sibling's. Since every parent passed the same test, that rules out repeats, escapes, and paths
 * through a link.
 */
static bool find_parent(const struct manifest *manifest, struct entry *entry, struct error *error)
{
    const char *slash = strrchr(entry->path, '/');
    size_t parent_length = slash ? (size_t)(slash - entry->path) : 0;
    if (!check_leaf(entry->path, slash ? slash + 1 : entry->path, error))
        return false;

    const struct entry *entries = manifest->entries.items;
    const struct entry *parent = &entries[manifest->entries.count - 1];
    const struct entry *sibling = NULL;
    while (strlen(parent->path) > parent_length) {
        sibling = parent;
        parent = &entries[parent->parent];
    }
    if (strncmp(parent->path, entry->path, parent_length) != 0)
        return FAIL(error, STATUS_CORRUPT, "it does not follow its folder");
    if (parent->type != ENTRY_FOLDER)
        return FAIL(error, STATUS_CORRUPT, "it goes through a link or a file");
    if (sibling && strcmp(sibling->path, entry->path) >= 0)
        return FAIL(error, STATUS_CORRUPT, "it is repeated or out of order");
    entry->parent = (uint32_t)(parent - entries);
    return true;
}

static bool check_entry(const struct manifest *manifest, struct entry *entry, struct error *error)
{
    bool is_link = entry->type == ENTRY_LINK;
    if (entry->type > ENTRY_LINK || (entry->type != ENTRY_FILE && entry->size > 0) ||
        is_link != (*entry->target != '\0') || strlen(entry->target) > MANIFEST_PATH_LIMIT ||
        entry->modified.tv_nsec < 0 || entry->modified.tv_nsec > 999999999)
        return FAIL(error, STATUS_CORRUPT, "its type, size, target or time is not valid");
    if (manifest->entries.count > 0)
        return find_parent(manifest, entry, error);
    return (!*entry->path && !is_link) ||
           FAIL(error, STATUS_CORRUPT, "the first entry must be the root, a file or a folder");
}

bool manifest_add(struct manifest *manifest, const struct entry *given, struct error *error)
{
    struct entry entry = *given;
    entry.parent = 0;
    if (!check_entry(manifest, &entry, error))
        return FAIL_WITHIN(error, "the manifest's path '%s' is refused", entry.path);

    uint64_t blocks = entry.size / manifest->block_size + (entry.size % manifest->block_size > 0);
    if (blocks > MANIFEST_BLOCK_LIMIT - manifest->block_count)
        return FAIL(error, STATUS_USAGE, "a dataset can have %zu blocks; use a larger --block-size",
                    MANIFEST_BLOCK_LIMIT);
    if (manifest->entries.count == MANIFEST_ENTRY_LIMIT ||
        manifest->arena.allocated_bytes > PATHS_LIMIT_BYTES)
        return FAIL(error, STATUS_USAGE, "a dataset can have %zu entries and 1 GiB of paths",
                    MANIFEST_ENTRY_LIMIT);

    entry.path = arena_text(&manifest->arena, entry.path);
    entry.target = *entry.target ? arena_text(&manifest->arena, entry.target) : "";
    entry.mode &= 01777;
    entry.offset = manifest->bytes;
    entry.first_block = manifest->block_count;
    ARRAY_PUSH(manifest->entries, entry);
    manifest->bytes += entry.size;
    manifest->block_count += blocks;
    manifest->file_count += entry.type == ENTRY_FILE;
    return true;
}

struct digest manifest_id(const struct manifest *manifest)
{
    struct hasher *hasher = hasher_new();
    hasher_add_text(hasher, "sheaf id 1");
    hasher_add_number(hasher, manifest->block_size);
    hasher_add_number(hasher, manifest->entries.count);
    ARRAY_EACH(entry, manifest->entries) {
        hasher_add_text(hasher, entry->path);
        hasher_add_number(hasher, entry->type);
        hasher_add_number(hasher, entry->size);
        hasher_add_text(hasher, entry->target);
    }
    hasher_add_bytes(hasher, manifest->hashes.items, manifest->hashes.count * DIGEST_SIZE);
    return hasher_finish(hasher);
}

struct digest manifest_whole_hash(const struct manifest *manifest, const struct digest *id)
{
    struct hasher *hasher = hasher_new();
    hasher_add_text(hasher, "sheaf manifest 1");
    hasher_add_bytes(hasher, id->bytes, DIGEST_SIZE);
    ARRAY_EACH(entry, manifest->entries) {
        hasher_add_number(hasher, entry->mode);
        hasher_add_number(hasher, (uint64_t)entry->modified.tv_sec);
        hasher_add_number(hasher, (uint64_t)entry->modified.tv_nsec);
    }
    return hasher_finish(hasher);
}

static struct block block_in(const struct manifest *manifest, const struct entry *entry,
                             uint64_t offset)
{
    uint64_t number = (offset - entry->offset) / manifest->block_size;
    struct range rest =
        RANGE(entry->offset + number * manifest->block_size, entry_range(entry).end);
    return (struct block){entry->first_block + number, entry,
                          range_head(rest, manifest->block_size)};
}

struct block manifest_block_at(const struct manifest *manifest, uint64_t offset)
{
    if (offset >= manifest->bytes)
        return (struct block){0};
    size_t low = 0;
    size_t high = manifest->entries.count - 1;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (entry_range(&manifest->entries.items[middle]).end > offset)
            high = middle;
        else
            low = middle + 1;
    }
    return block_in(manifest, &manifest->entries.items[low], offset);
}

struct block manifest_block_after(const struct manifest *manifest, struct block block)
{
    if (block.range.end == manifest->bytes)
        return (struct block){0};
    while (entry_range(block.entry).end == block.range.end)
        block.entry++;
    return block_in(manifest, block.entry, block.range.end);
}

uint64_t manifest_round_up(const struct manifest *manifest, uint64_t offset)
{
    struct block block = manifest_block_at(manifest, offset);
    return !block.entry ? manifest->bytes : block.range.begin == offset ? offset : block.range.end;
}

struct pieces manifest_cut(const struct manifest *manifest, const struct rangeset *set,
                           uint64_t piece_bytes)
{
    struct pieces pieces = {0};
    ARRAY_EACH(run, set->ranges) {
        size_t blocks = 0;
        MANIFEST_EACH_BLOCK(block, manifest, *run) {
            struct range *last = blocks > 0 ? &pieces.items[pieces.count - 1] : NULL;
            if (last && blocks < PIECE_BLOCK_LIMIT &&
                block.range.end - last->begin <= piece_bytes) {
                last->end = block.range.end;
                blocks++;
            } else {
                ARRAY_PUSH(pieces, block.range);
                blocks = 1;
            }
        }
    }
    return pieces;
}
