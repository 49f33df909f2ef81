#include "common/dataset/scan.h"

#include "common/base/file.h"
#include "common/base/log.h"
#include "common/base/text.h"

#include <dirent.h>
#include <fcntl.h>
#include <unistd.h>

struct walk {
    const struct tree *tree;
    struct manifest *manifest;
    const struct halt *halt;
};

static bool add_path(const struct walk *walk, const char *path, struct error *error);

static int is_child(const struct dirent *entry)
{
    return !text_equal(entry->d_name, ".") && !text_equal(entry->d_name, "..");
}

static int by_bytes(const struct dirent **a, const struct dirent **b)
{
    return strcmp((*a)->d_name, (*b)->d_name);
}

static bool cannot_read(const struct walk *walk, const struct entry *entry, struct error *error)
{
    AUTO_ARENA arena = {0};
    return FAIL_ERRNO(error, STATUS_DISK, "cannot read %s",
                      tree_full_path(&arena, walk->tree, entry));
}

static bool add_children(const struct walk *walk, const struct entry *folder, struct error *error)
{
    AUTO_FREE struct dirent **children = NULL;
    int count = scandirat(walk->tree->folder_fd, tree_path(walk->tree, folder), &children, is_child,
                          by_bytes);
    bool ok = count >= 0 || cannot_read(walk, folder, error);
    for (int i = 0; i < count; i++) {
        AUTO_FREE char *path =
            text_new("%s%s%s", folder->path, *folder->path ? "/" : "", children[i]->d_name);
        ok = ok && halt_check(walk->halt, error) && add_path(walk, path, error);
        free(children[i]);
    }
    return ok;
}

static bool add_link(const struct walk *walk, struct entry entry, struct error *error)
{
    AUTO_FREE char *target = NEW_ARRAY(char, MANIFEST_PATH_LIMIT + 1);
    if (readlinkat(walk->tree->folder_fd, entry.path, target, MANIFEST_PATH_LIMIT) < 0)
        return cannot_read(walk, &entry, error);
    entry.type = ENTRY_LINK;
    entry.target = target;
    return manifest_add(walk->manifest, &entry, error);
}

static bool add_path(const struct walk *walk, const char *path, struct error *error)
{
    struct entry entry = {.path = path, .target = ""};
    struct stat status;
    if (fstatat(walk->tree->folder_fd, tree_path(walk->tree, &entry), &status,
                *path ? AT_SYMLINK_NOFOLLOW : 0) != 0)
        return cannot_read(walk, &entry, error);
    entry.mode = (uint16_t)status.st_mode;
    entry.modified = status.st_mtim;

    if (S_ISLNK(status.st_mode))
        return add_link(walk, entry, error);
    if (S_ISDIR(status.st_mode)) {
        entry.type = ENTRY_FOLDER;
        return manifest_add(walk->manifest, &entry, error) && add_children(walk, &entry, error);
    }
    if (S_ISREG(status.st_mode)) {
        entry.size = (uint64_t)status.st_size;
        return manifest_add(walk->manifest, &entry, error);
    }
    if (!*path)
        return FAIL(error, STATUS_USAGE, "%s is neither a file nor a folder", walk->tree->root);
    log_warning("skipping %s/%s: it is not a file, a folder or a link", walk->tree->root, path);
    return true;
}

struct manifest *scan_entries(const struct tree *tree, uint32_t block_size, const struct halt *halt,
                              struct error *error)
{
    struct walk walk = {tree, manifest_new(block_size), halt};
    if (add_path(&walk, "", error))
        return walk.manifest;
    manifest_free(walk.manifest);
    return NULL;
}

struct hashing {
    const struct tree *tree;
    struct manifest *manifest;
    struct pieces pieces;
    _Atomic uint64_t *done_bytes;
    const struct halt *halt;
};

static bool hash_piece(void *context, size_t index, struct error *error)
{
    struct hashing *hashing = context;
    struct range piece = hashing->pieces.items[index];
    AUTO_FREE uint8_t *buffer = memory_resize(NULL, range_size(piece), 1);
    if (!tree_read(hashing->tree, hashing->manifest, piece, buffer, error))
        return false;
    MANIFEST_EACH_BLOCK(block, hashing->manifest, piece) {
        hashing->manifest->hashes.items[block.index] =
            digest_of(buffer + (block.range.begin - piece.begin), range_size(block.range));
    }
    *hashing->done_bytes += range_size(piece);
    return halt_check(hashing->halt, error);
}

bool scan_hashes(const struct tree *tree, struct manifest *manifest, _Atomic uint64_t *done_bytes,
                 const struct halt *halt, struct error *error)
{
    ARRAY_RESERVE(manifest->hashes, manifest->block_count);
    manifest->hashes.count = manifest->block_count;
    AUTO_RANGESET all = {0};
    rangeset_add(&all, RANGE(0, manifest->bytes));
    struct hashing hashing = {tree, manifest, manifest_cut(manifest, &all, MIB), done_bytes, halt};
    bool ok = thread_spread(hashing.pieces.count, thread_core_count(), hash_piece, &hashing, error);
    free(hashing.pieces.items);
    return ok;
}
