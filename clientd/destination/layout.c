#include "clientd/destination/layout.h"

#include "common/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

/* With more entries than this, one sync of the file system is cheaper than one for each. */
enum {
    SEPARATE_SYNC_LIMIT = 16
};

bool layout_cannot_write(const struct layout *layout, const struct entry *entry,
                         struct error *error)
{
    return FAIL_ERRNO(error, STATUS_DISK, "cannot write %s%s%s", layout->path,
                      *entry->path ? "/" : "", entry->path);
}

static bool is_ready(const struct layout *layout, size_t index)
{
    return layout->standings[index] != STANDING_SKIPPED && layout->blocks_left[index] == 0;
}

static bool sync_tree(const struct layout *layout, const struct tree *tree, struct error *error)
{
    const struct manifest *manifest = layout->manifest;
    bool separately = manifest->entries.count <= SEPARATE_SYNC_LIMIT;
    for (size_t i = 0; separately && i < manifest->entries.count; i++) {
        const struct entry *entry = &manifest->entries.items[i];
        if (!is_ready(layout, i) || entry->type == ENTRY_LINK ||
            file_sync(tree->folder_fd, tree_path(tree, entry)) || errno == ENOENT)
            continue;
        if (errno != EACCES)
            return layout_cannot_write(layout, entry, error);
        separately = false;
    }
    return separately || syncfs(layout->workspace.lock_fd) == 0 ||
           layout_cannot_write(layout, manifest->entries.items, error);
}

static bool set_metadata(const struct tree *tree, const struct entry *entry)
{
    /* A folder's mode may forbid looking up "." in it, so the root goes by its own path. */
    int at = *entry->path ? tree->folder_fd : AT_FDCWD;
    const char *path = *entry->path ? entry->path : tree->root;
    struct stat status;
    if (fstatat(at, path, &status, AT_SYMLINK_NOFOLLOW) != 0)
        return false;
    bool same_time = status.st_mtim.tv_sec == entry->modified.tv_sec &&
                     status.st_mtim.tv_nsec == entry->modified.tv_nsec;
    bool ok = (same_time || utimensat(at, path, ENTRY_TIMES(entry), AT_SYMLINK_NOFOLLOW) == 0) &&
              (entry->type == ENTRY_LINK || (status.st_mode & 07777) == entry->mode ||
               fchmodat(at, path, entry->mode, 0) == 0);
    /* Someone else's folder, such as a shared scratch space, keeps its own mode and time. */
    return ok || (errno == EPERM && entry->type == ENTRY_FOLDER);
}

/* Backwards, so that a folder is closed to writing only after all that is in it. */
static bool finish_folders(const struct layout *layout, const struct tree *tree, size_t first,
                           struct error *error)
{
    for (size_t i = layout->manifest->entries.count; i-- > first;) {
        const struct entry *entry = &layout->manifest->entries.items[i];
        if (is_ready(layout, i) && entry->type == ENTRY_FOLDER && !set_metadata(tree, entry))
            return layout_cannot_write(layout, entry, error);
    }
    return true;
}

static bool stage_links(const struct layout *layout, struct error *error)
{
    const struct tree *stage = &layout->stage;
    for (size_t i = 0; i < layout->manifest->entries.count; i++) {
        const struct entry *entry = &layout->manifest->entries.items[i];
        if (is_ready(layout, i) && entry->type == ENTRY_LINK &&
            !(file_remove_tree(stage->folder_fd, entry->path) &&
              symlinkat(entry->target, stage->folder_fd, entry->path) == 0 &&
              set_metadata(stage, entry)))
            return layout_cannot_write(layout, entry, error);
    }
    return true;
}

/* A link or file that stands where the dataset has a folder is replaced, never followed. */
static bool open_up_folder(int at, const char *path)
{
    struct stat status;
    if (fstatat(at, path, &status, AT_SYMLINK_NOFOLLOW) != 0)
        return errno == ENOENT && mkdirat(at, path, 0700) == 0;
    if (!S_ISDIR(status.st_mode))
        return unlinkat(at, path, 0) == 0 && mkdirat(at, path, 0700) == 0;
    return faccessat(at, path, R_OK | W_OK | X_OK, 0) == 0 ||
           fchmodat(at, path, (status.st_mode & 07777) | 0700, 0) == 0;
}

/* A folder in the way goes only if it is empty: what is in it is not ours to remove. */
static bool move_entry(const struct tree *stage, const struct tree *target,
                       const struct entry *entry)
{
    const char *from = tree_path(stage, entry);
    const char *to = tree_path(target, entry);
    return renameat(stage->folder_fd, from, target->folder_fd, to) == 0 ||
           (errno == EISDIR && unlinkat(target->folder_fd, to, AT_REMOVEDIR) == 0 &&
            renameat(stage->folder_fd, from, target->folder_fd, to) == 0);
}

static bool install_each(const struct layout *layout, struct error *error)
{
    const struct entry *root = layout->manifest->entries.items;
    if (!sync_tree(layout, &layout->stage, error))
        return false;
    if (root->type == ENTRY_FOLDER && !open_up_folder(AT_FDCWD, layout->path))
        return layout_cannot_write(layout, root, error);

    AUTO(tree_close) struct tree target = tree_open(layout->path);
    if (target.is_folder != (root->type == ENTRY_FOLDER))
        return layout_cannot_write(layout, root, error);
    for (size_t i = 0; i < layout->manifest->entries.count; i++) {
        const struct entry *entry = &root[i];
        if (!is_ready(layout, i))
            continue;
        bool ok = entry->type == ENTRY_FOLDER
                      ? open_up_folder(target.folder_fd, tree_path(&target, entry))
                  : layout->standings[i] == STANDING_IN_PLACE
                      ? set_metadata(&target, entry)
                      : move_entry(&layout->stage, &target, entry);
        if (!ok)
            return layout_cannot_write(layout, entry, error);
    }
    return finish_folders(layout, &target, 0, error) &&
           (!target.is_folder || sync_tree(layout, &target, error));
}

/* A new, complete tree takes its name in one step. Its root must be writable to be moved. */
static bool install_whole(const struct layout *layout, struct error *error)
{
    const struct entry *root = layout->manifest->entries.items;
    if (!finish_folders(layout, &layout->stage, 1, error) ||
        !sync_tree(layout, &layout->stage, error))
        return false;
    return (rename(layout->stage.root, layout->path) == 0 &&
            set_metadata(&(struct tree){layout->path}, root)) ||
           layout_cannot_write(layout, root, error);
}

bool layout_install(struct layout *layout, struct error *error)
{
    struct stat status;
    bool whole = layout->workspace.fresh && lstat(layout->path, &status) != 0;
    for (size_t i = 0; whole && i < layout->manifest->entries.count; i++)
        whole = layout->blocks_left[i] == 0;
    if (!stage_links(layout, error) || !(whole ? install_whole : install_each)(layout, error))
        return false;
    AUTO_ARENA arena = {0};
    return file_sync(AT_FDCWD, path_parent(&arena, layout->path)) || errno == EACCES ||
           layout_cannot_write(layout, layout->manifest->entries.items, error);
}
