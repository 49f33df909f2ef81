#include "common/dataset/tree.h"

#include "common/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

struct tree tree_open(const char *root)
{
    int fd = open(root, O_PATH | O_DIRECTORY | O_CLOEXEC);
    return (struct tree){root, fd >= 0 ? fd : AT_FDCWD, fd >= 0};
}

void tree_close(struct tree *tree)
{
    file_close(&tree->folder_fd);
}

const char *tree_path(const struct tree *tree, const struct entry *entry)
{
    return !tree->is_folder ? tree->root : *entry->path ? entry->path : ".";
}

char *tree_full_path(struct arena *arena, const struct tree *tree, const struct entry *entry)
{
    return *entry->path ? path_resolve(arena, tree->root, entry->path)
                        : arena_text(arena, tree->root);
}

int tree_open_file(const struct tree *tree, const struct entry *entry, struct stat *status)
{
    int flags = O_RDONLY | O_NONBLOCK | O_CLOEXEC | (tree->is_folder ? O_NOFOLLOW : 0);
    int fd = openat(tree->folder_fd, tree_path(tree, entry), flags);
    if (fd >= 0 && (fstat(fd, status) != 0 || !S_ISREG(status->st_mode))) {
        errno = EINVAL;
        file_close(&fd);
    }
    return fd;
}

static bool read_part(const struct tree *tree, const struct entry *entry, struct range part,
                      uint8_t *buffer, struct error *error)
{
    struct stat status;
    AUTO_CLOSE int fd = tree_open_file(tree, entry, &status);
    bool changed = fd >= 0 && ((uint64_t)status.st_size != entry->size ||
                               status.st_mtim.tv_sec != entry->modified.tv_sec ||
                               status.st_mtim.tv_nsec != entry->modified.tv_nsec);
    if (fd >= 0 && !changed &&
        file_read_at(fd, buffer, range_size(part), part.begin - entry->offset))
        return true;
    AUTO_ARENA arena = {0};
    const char *path = tree_full_path(&arena, tree, entry);
    if (changed || errno == ENODATA)
        return FAIL(error, STATUS_CORRUPT, "%s changed while it was being read", path);
    return FAIL_ERRNO(error, STATUS_DISK, "cannot read %s", path);
}

bool tree_read(const struct tree *tree, const struct manifest *manifest, struct range range,
               uint8_t *buffer, struct error *error)
{
    for (uint64_t offset = range.begin; offset < range.end;) {
        const struct entry *entry = manifest_block_at(manifest, offset).entry;
        struct range part = range_overlap(range, entry_range(entry));
        if (!read_part(tree, entry, part, buffer + (offset - range.begin), error))
            return false;
        offset = part.end;
    }
    return true;
}

static bool has_entry(const struct tree *tree, const struct entry *entry)
{
    static const mode_t formats[] = {
        [ENTRY_FILE] = S_IFREG, [ENTRY_FOLDER] = S_IFDIR, [ENTRY_LINK] = S_IFLNK};
    struct stat status;
    int flags = tree->is_folder ? AT_SYMLINK_NOFOLLOW : 0;
    return fstatat(tree->folder_fd, tree_path(tree, entry), &status, flags) == 0 &&
           (status.st_mode & S_IFMT) == formats[entry->type];
}

bool *tree_find_entries(const struct tree *tree, const struct manifest *manifest)
{
    bool *found = NEW_ARRAY(bool, manifest->entries.count);
    for (size_t i = 0; i < manifest->entries.count; i++) {
        const struct entry *entry = &manifest->entries.items[i];
        found[i] = (i == 0 || found[entry->parent]) && has_entry(tree, entry);
    }
    return found;
}

struct survey {
    const struct tree *tree;
    const struct manifest *manifest;
    struct pieces pieces;
    const struct halt *halt;
    tree_block_fn *visit;
    void *context;
};

static bool survey_piece(void *context, size_t index, struct error *error)
{
    struct survey *survey = context;
    const struct manifest *manifest = survey->manifest;
    struct range piece = survey->pieces.items[index];
    AUTO_FREE uint8_t *buffer =
        memory_resize(NULL, MIN(manifest->block_size, range_size(piece)), 1);
    AUTO_CLOSE int fd = -1;
    struct stat status = {0};
    MANIFEST_EACH_BLOCK(block, manifest, piece) {
        uint64_t offset = block.range.begin - block.entry->offset;
        size_t size = range_size(block.range);
        if (offset == 0 || block.range.begin == piece.begin) {
            file_close(&fd);
            fd = tree_open_file(survey->tree, block.entry, &status);
        }
        if (fd >= 0 && file_read_at(fd, buffer, size, offset) &&
            digest_matches(&manifest->hashes.items[block.index], buffer, size) &&
            !survey->visit(survey->context, block, buffer, error))
            return false;
    }
    return halt_check(survey->halt, error);
}

bool tree_visit_good(const struct tree *tree, const struct manifest *manifest,
                     const struct rangeset *within, tree_block_fn *visit, void *context,
                     const struct halt *halt, struct error *error)
{
    if (rangeset_is_empty(within))
        return true;
    AUTO_FREE bool *found = tree_find_entries(tree, manifest);
    AUTO_RANGESET present = {0};
    for (size_t i = 0; i < manifest->entries.count; i++) {
        if (found[i])
            rangeset_add(&present, entry_range(&manifest->entries.items[i]));
    }
    rangeset_intersect(&present, within);

    struct survey survey = {tree, manifest, manifest_cut(manifest, &present, 8 * MIB),
                            halt, visit,    context};
    bool ok = thread_spread(survey.pieces.count, thread_core_count(), survey_piece, &survey, error);
    free(survey.pieces.items);
    return ok;
}

struct tally {
    pthread_mutex_t mutex;
    struct rangeset *good;
};

static bool tally_block(void *context, struct block block, const uint8_t *data, struct error *error)
{
    struct tally *tally = context;
    LOCK_SCOPE(&tally->mutex);
    rangeset_add(tally->good, block.range);
    return true;
}

bool tree_survey(const struct tree *tree, const struct manifest *manifest,
                 const struct rangeset *within, struct rangeset *good, const struct halt *halt,
                 struct error *error)
{
    struct tally tally = {PTHREAD_MUTEX_INITIALIZER, good};
    return tree_visit_good(tree, manifest, within, tally_block, &tally, halt, error);
}
