#include "clientd/destination/destination.h"

#include "clientd/destination/install.h"
#include "clientd/destination/mount.h"
#include "clientd/destination/selection.h"
#include "common/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

struct destination {
    const char *given_path;
    struct words only;
    const struct halt *halt;
    struct arena arena;
    struct layout layout;
    bool prepared;
    atomic_bool has_data; /* worth keeping the workspace for */
};

struct destination *destination_new(const char *path, struct words only, const struct halt *halt)
{
    struct destination *destination = NEW(struct destination);
    *destination = (struct destination){path, only, halt, .layout.stage.folder_fd = -1};
    return destination;
}

void destination_free(struct destination *destination)
{
    if (!destination)
        return;
    struct layout *layout = &destination->layout;
    tree_close(&layout->stage);
    workspace_close(&layout->workspace, layout->workspace.fresh && !destination->has_data,
                    &(struct error){0});
    free(layout->standings);
    free(layout->blocks_left);
    arena_clear(&destination->arena);
    free(destination);
}

static size_t index_of(const struct layout *layout, const struct entry *entry)
{
    return (size_t)(entry - layout->manifest->entries.items);
}

static int open_staged(const struct layout *layout, const struct entry *entry)
{
    return openat(layout->stage.folder_fd, tree_path(&layout->stage, entry),
                  O_WRONLY | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
}

/* An earlier run's file, of another version, may be too long. */
static bool complete_file(const struct layout *layout, const struct entry *entry, int fd)
{
    return (layout->workspace.fresh || ftruncate(fd, (off_t)entry->size) == 0) &&
           (fchmod(fd, entry->mode) == 0 || layout_lacks_metadata(errno)) &&
           (futimens(fd, ENTRY_TIMES(entry)) == 0 || layout_lacks_metadata(errno));
}

/* Some file systems report a failed write only when the file is closed. */
static bool close_staged(const struct layout *layout, const struct entry *entry, int fd, bool ok,
                         struct error *error)
{
    if (ok && close(fd) == 0)
        return true;
    if (!ok)
        file_close(&fd);
    return layout_cannot_write(layout, entry, error);
}

/* Opening the file for each block costs nothing beside hashing it, and needs no shared state. */
static bool write_block(void *context, struct block block, const uint8_t *data, struct error *error)
{
    struct destination *destination = context;
    struct layout *layout = &destination->layout;
    uint64_t offset = block.range.begin - block.entry->offset;
    size_t size = range_size(block.range);
    int fd = open_staged(layout, block.entry);
    bool ok = fd >= 0 && file_write_at(fd, data, size, offset);
    if (ok && !destination->has_data)
        destination->has_data = true;
    /* Let the disk work while more arrives, so that the final sync has little left to do. */
    if (ok && size >= 256 * KIB)
        sync_file_range(fd, (off_t)offset, (off_t)size, SYNC_FILE_RANGE_WRITE);
    if (ok && --layout->blocks_left[index_of(layout, block.entry)] == 0)
        ok = complete_file(layout, block.entry, fd);
    return close_staged(layout, block.entry, fd, ok, error);
}

/* Follows links in the path that the user gave, and makes the folders above it. */
static const char *resolve_path(struct destination *destination, const struct record *record,
                                bool is_folder, struct error *error)
{
    struct arena *arena = &destination->arena;
    const char *given = destination->given_path;
    struct stat status;
    bool exists = stat(given, &status) == 0;
    if (exists ? !(is_folder ? S_ISDIR(status.st_mode) : S_ISREG(status.st_mode))
               : !is_folder && !*path_leaf(given)) {
        error_set(error, STATUS_DISK,
                  "%s is a %s, and %s is not; choose another destination with -o", record->name,
                  is_folder ? "folder" : "file", given);
        return NULL;
    }
    const char *known = exists ? given : path_parent(arena, given);
    if (!exists && !file_make_folders(known, 0777, error))
        return NULL;
    AUTO_FREE char *real = realpath(known, NULL);
    if (!real) {
        error_set_errno(error, STATUS_DISK, "cannot reach %s", known);
        return NULL;
    }
    char *trimmed = arena_text(arena, given);
    for (size_t length = strlen(trimmed); length > 1 && trimmed[length - 1] == '/';)
        trimmed[--length] = '\0';
    return exists ? arena_text(arena, real) : path_resolve(arena, real, path_leaf(trimmed));
}

/* Makes an earlier run's entry fit to be used again, or removes it. */
static bool reclaim(int at, const char *path, const struct entry *entry)
{
    struct stat status;
    if (fstatat(at, path, &status, AT_SYMLINK_NOFOLLOW) != 0)
        return errno == ENOENT;
    mode_t mode = entry->type == ENTRY_FOLDER ? 0700 : 0600;
    if (entry->type == ENTRY_FOLDER ? !S_ISDIR(status.st_mode) : !S_ISREG(status.st_mode))
        return file_remove_tree(at, path);
    return (status.st_mode & mode) == mode || fchmodat(at, path, mode, 0) == 0;
}

static bool build_stage(struct layout *layout, struct error *error)
{
    struct tree *stage = &layout->stage;
    *stage = (struct tree){layout->workspace.stage, AT_FDCWD};
    for (size_t i = 0; i < layout->manifest->entries.count; i++) {
        const struct entry *entry = &layout->manifest->entries.items[i];
        const char *path = tree_path(stage, entry);
        if (layout->standings[i] != STANDING_STAGED)
            continue;
        bool ok = (layout->workspace.fresh || reclaim(stage->folder_fd, path, entry)) &&
                  (entry->type != ENTRY_FOLDER || mkdirat(stage->folder_fd, path, 0700) == 0 ||
                   errno == EEXIST);
        if (ok && i == 0 && entry->type == ENTRY_FOLDER)
            ok = (*stage = tree_open(stage->root)).is_folder;
        if (!ok)
            return layout_cannot_write(layout, entry, error);
    }
    return true;
}

/* Finds the files that the destination has whole, which are then not wanted. */
static void find_in_place(struct layout *layout, const struct tree *old, const bool *found,
                          const struct rangeset *good, struct rangeset *wanted)
{
    for (size_t i = 0; i < layout->manifest->entries.count; i++) {
        const struct entry *entry = &layout->manifest->entries.items[i];
        struct stat status;
        if (layout->standings[i] == STANDING_STAGED && entry->type == ENTRY_FILE && found[i] &&
            rangeset_covers(good, entry_range(entry)) &&
            fstatat(old->folder_fd, tree_path(old, entry), &status, AT_SYMLINK_NOFOLLOW) == 0 &&
            (uint64_t)status.st_size == entry->size) {
            layout->standings[i] = STANDING_IN_PLACE;
            rangeset_remove(wanted, entry_range(entry));
        }
    }
}

/* Nothing can be moved from the workspace onto a mount point, or below one. */
static bool check_mounts(const struct layout *layout, const struct tree *old, const bool *found,
                         struct error *error)
{
    const struct manifest *manifest = layout->manifest;
    AUTO_FREE const struct entry **mounts =
        NEW_ARRAY(const struct entry *, manifest->entries.count);
    for (size_t i = 0; found[0] && i < manifest->entries.count; i++) {
        const struct entry *entry = &manifest->entries.items[i];
        const char *path = tree_path(old, entry);
        if (layout->standings[i] != STANDING_STAGED)
            continue;
        mounts[i] = mounts[entry->parent];
        if (!mounts[i] && found[i] &&
            (entry->type == ENTRY_FOLDER
                 ? mount_differs(old->folder_fd, path, AT_FDCWD, layout->workspace.path)
                 : mount_covers(old->folder_fd, path)))
            mounts[i] = entry;
        if (mounts[i] && entry->type != ENTRY_FOLDER) {
            AUTO_ARENA arena = {0};
            return FAIL(error, STATUS_DISK,
                        "%s is a mount point, and a destination must be on one file system",
                        tree_full_path(&arena, old, mounts[i]));
        }
    }
    return true;
}

/* Counts what each file lacks, and completes those that lack nothing. */
static bool count_blocks(struct layout *layout, const struct rangeset *wanted, struct error *error)
{
    const struct manifest *manifest = layout->manifest;
    for (size_t i = 0; i < manifest->entries.count; i++) {
        const struct entry *entry = &manifest->entries.items[i];
        if (layout->standings[i] != STANDING_STAGED || entry->type != ENTRY_FILE)
            continue;
        uint64_t bytes = rangeset_bytes_within(wanted, entry_range(entry));
        layout->blocks_left[i] = (uint32_t)howmany(bytes, manifest->block_size);
        if (bytes > 0)
            continue;
        int fd = open_staged(layout, entry);
        if (!close_staged(layout, entry, fd, fd >= 0 && complete_file(layout, entry, fd), error))
            return false;
    }
    return true;
}

struct reuse {
    struct destination *destination;
    struct rangeset *wanted;
    pthread_mutex_t mutex;
};

static bool reuse_block(void *context, struct block block, const uint8_t *data, struct error *error)
{
    struct reuse *reuse = context;
    if (!write_block(reuse->destination, block, data, error))
        return false;
    LOCK_SCOPE(&reuse->mutex);
    rangeset_remove(reuse->wanted, block.range);
    return true;
}

static bool find_wanted(struct destination *destination, struct rangeset *wanted,
                        struct error *error)
{
    struct layout *layout = &destination->layout;
    const struct manifest *manifest = layout->manifest;
    const struct halt *halt = destination->halt;
    AUTO(tree_close) struct tree old = tree_open(layout->path);
    AUTO_RANGESET in_old = {0};
    AUTO_RANGESET in_stage = {0};
    if (!tree_survey(&old, manifest, wanted, &in_old, halt, error))
        return false;
    AUTO_FREE bool *found = tree_find_entries(&old, manifest);
    find_in_place(layout, &old, found, &in_old, wanted);
    if (!check_mounts(layout, &old, found, error) || !build_stage(layout, error) ||
        (!layout->workspace.fresh &&
         !tree_survey(&layout->stage, manifest, wanted, &in_stage, halt, error)))
        return false;
    rangeset_remove_all(wanted, &in_stage);
    if (!count_blocks(layout, wanted, error))
        return false;

    /* The good blocks of a file that differs are copied, and checked again as they are. */
    rangeset_intersect(&in_old, wanted);
    struct reuse reuse = {destination, wanted, PTHREAD_MUTEX_INITIALIZER};
    return tree_visit_good(&old, manifest, &in_old, reuse_block, &reuse, halt, error);
}

/* Entries with the name of a workspace inside the destination would be removed along with it. */
static bool check_no_clash(const struct layout *layout, struct error *error)
{
    for (size_t i = 0; layout->workspace.inside && i < layout->manifest->entries.count; i++) {
        if (layout->standings[i] != STANDING_SKIPPED &&
            text_equal(layout->manifest->entries.items[i].path, WORKSPACE_SUFFIX))
            return FAIL(error, STATUS_DISK,
                        "the dataset has a " WORKSPACE_SUFFIX
                        ", where our work folder must be; get it into a new "
                        "folder inside %s",
                        layout->path);
    }
    return true;
}

static bool prepare(void *context, const struct record *record, const struct manifest *manifest,
                    struct rangeset *wanted, struct error *error)
{
    struct destination *destination = context;
    struct layout *layout = &destination->layout;
    AUTO_FREE bool *selected =
        selection_new(manifest, destination->only, path_leaf(record->name), error);
    if (!selected)
        return false;
    layout->manifest = manifest;
    layout->standings = NEW_ARRAY(uint8_t, manifest->entries.count);
    layout->blocks_left = NEW_ARRAY(_Atomic uint32_t, manifest->entries.count);
    for (size_t i = 0; i < manifest->entries.count; i++) {
        layout->standings[i] = selected[i] ? STANDING_STAGED : STANDING_SKIPPED;
        if (selected[i])
            rangeset_add(wanted, entry_range(&manifest->entries.items[i]));
    }
    layout->path =
        resolve_path(destination, record, manifest->entries.items->type == ENTRY_FOLDER, error);
    destination->prepared =
        layout->path &&
        workspace_open(&layout->workspace, layout->path, &destination->arena, error) &&
        check_no_clash(layout, error) && find_wanted(destination, wanted, error);
    return destination->prepared;
}

struct sink destination_sink(struct destination *destination)
{
    return (struct sink){prepare, write_block, destination};
}

struct words destination_missing(const struct destination *destination, struct arena *arena)
{
    const struct layout *layout = &destination->layout;
    struct words paths = {0};
    for (size_t i = 0; destination->prepared && i < layout->manifest->entries.count; i++) {
        const char *path = layout->manifest->entries.items[i].path;
        if (layout->blocks_left[i] > 0)
            words_append(arena, &paths, *path ? path : destination->given_path);
    }
    return paths;
}

bool destination_install(struct destination *destination, struct error *error)
{
    return !destination->prepared || install_layout(&destination->layout, error);
}
