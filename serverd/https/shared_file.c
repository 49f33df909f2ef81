#include "serverd/https/shared_file.h"

#include "common/base/clock.h"
#include "common/dataset/share.h"
#include "serverd/checker.h"
#include "serverd/exports.h"
#include "serverd/versions.h"

/* Small blocks are read this many bytes at a time. */
#define READ_BYTES (256 * KIB)

/* How often a long download is checked for the dataset's removal. */
#define CONFIRM_EVERY_US SECOND_US

/* In a manifest a folder's content comes right after it, as if a slash were the least byte. */
static int rank(char byte)
{
    return byte == '\0' ? 0 : byte == '/' ? 1 : (unsigned char)byte + 1;
}

static int compare_path(const void *key, const void *entry)
{
    const char *a = key;
    const char *b = ((const struct entry *)entry)->path;
    while (*a && *a == *b)
        a++, b++;
    return rank(*a) - rank(*b);
}

static const struct entry *find_file(const struct version *version, const char *path)
{
    const struct manifest *manifest = version->manifest;
    const char *root = share_root_name(version->record.name);
    if (!text_starts_with(path, root))
        return NULL;
    path += strlen(root);
    if (*path && (*path++ != '/' || !*path))
        return NULL;
    const struct entry *entry = bsearch(path, manifest->entries.items, manifest->entries.count,
                                        sizeof *entry, compare_path);
    return entry && entry->type == ENTRY_FILE ? entry : NULL;
}

static bool confirm_held(struct shared_file *file, struct error *error)
{
    const struct version *version = file->version;
    AUTO_HELD held = {0};
    file->confirmed_us = clock_now_us();
    if (!versions_read(file->server->store, &version->key, &held, error))
        return false;
    if (held.removed)
        return FAIL(error, STATUS_NOT_FOUND, "the dataset has been removed");
    if (!rangeset_covers(&held.holding.ranges, entry_range(file->entry)))
        return FAIL(error, STATUS_NOT_FOUND, "this server does not hold the whole file");
    return !version->root || exports_check(file->server->exports, version->root, error);
}

bool shared_file_open(struct shared_file *file, struct server *server, const struct digest *key,
                      const char *path, struct error *error)
{
    const struct version *version = shelf_take(server->store, key, error);
    if (!version)
        return false;
    *file = (struct shared_file){server, version, find_file(version, path),
                                 block_reader_open(server->store), file_reader_open(version)};
    shelf_set_reading(version, true);
    return (file->entry || FAIL(error, STATUS_NOT_FOUND, "the dataset has no such file")) &&
           confirm_held(file, error);
}

const struct version *shared_file_close(struct shared_file *file)
{
    if (!file->version)
        return NULL;
    file_reader_close(&file->files);
    block_reader_close(&file->blocks);
    shelf_set_reading(file->version, false);
    return file->version;
}

size_t shared_file_buffer_bytes(const struct shared_file *file)
{
    size_t block_bytes = file->version->manifest->block_size;
    return MIN(MAX(READ_BYTES / block_bytes, 1) * block_bytes, file->entry->size);
}

static bool read_verified(struct shared_file *file, struct range range, uint8_t *buffer,
                          struct error *error)
{
    const struct manifest *manifest = file->version->manifest;
    if (!(file->version->root ? file_reader_read(&file->files, range, buffer, error)
                              : block_reader_read(&file->blocks, manifest, range, buffer, error)))
        return false;
    MANIFEST_EACH_BLOCK(block, manifest, range) {
        if (!digest_matches(&manifest->hashes.items[block.index],
                            buffer + (block.range.begin - range.begin), range_size(block.range)))
            return FAIL(error, STATUS_CORRUPT, "a block does not match its hash");
    }
    return true;
}

bool shared_file_read(struct shared_file *file, struct range wanted, uint8_t *buffer,
                      struct range *filled, struct error *error)
{
    if (clock_now_us() - file->confirmed_us >= CONFIRM_EVERY_US && !confirm_held(file, error))
        return false;
    const struct manifest *manifest = file->version->manifest;
    uint64_t offset = file->entry->offset;
    struct range blocks = RANGE(manifest_block_at(manifest, offset + wanted.begin).range.begin,
                                manifest_round_up(manifest, offset + wanted.end));
    blocks = range_head(blocks, shared_file_buffer_bytes(file));
    *filled = RANGE(blocks.begin - offset, blocks.end - offset);
    if (read_verified(file, blocks, buffer, error))
        return true;
    if (error->status == STATUS_CORRUPT) {
        file->server->tallies.unreadable_blocks++;
        checker_check_suspect(file->server, &file->version->key, blocks);
    }
    return false;
}
