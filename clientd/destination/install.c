#include "clientd/destination/install.h"

#include "common/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <stdio.h>
#include <sys/statfs.h>
#include <unistd.h>

/* With more entries than this, one sync of the file system is cheaper than one for each. */
enum { SEPARATE_SYNC_LIMIT = 16 };

static bool is_ready(const struct layout *layout, size_t index)
{
    return layout->standings[index] != STANDING_SKIPPED && layout->blocks_left[index] == 0;
}

/* On FUSE, syncfs hands the data to the file system's process, and does not have it synced. */
static bool sync_file_system(int fd)
{
    struct statfs system;
    errno = ENOSYS;
    return (fstatfs(fd, &system) != 0 || system.f_type != FUSE_SUPER_MAGIC) && syncfs(fd) == 0;
}

/* Returns the entry that failed, or NULL. */
static const struct entry *sync_entries(const struct layout *layout, const struct tree *tree)
{
    const struct manifest *manifest = layout->manifest;
    int fd = layout->workspace.lock.fd;
    if (manifest->entries.count > SEPARATE_SYNC_LIMIT) {
        if (sync_file_system(fd))
            return NULL;
        if (!file_is_unsupported(errno))
            return manifest->entries.items;
    }
    bool unreadable = false;
    for (size_t i = 0; i < manifest->entries.count; i++) {
        const struct entry *entry = &manifest->entries.items[i];
        if (!is_ready(layout, i) || entry->type == ENTRY_LINK ||
            file_sync(tree->folder_fd, tree_path(tree, entry)) || errno == ENOENT)
            continue;
        if (errno != EACCES)
            return entry;
        unreadable = true;
    }
    return !unreadable || syncfs(fd) == 0 || file_is_unsupported(errno) ? NULL
                                                                        : manifest->entries.items;
}

static bool sync_tree(const struct layout *layout, const struct tree *tree, struct error *error)
{
    const struct entry *failed = sync_entries(layout, tree);
    return !failed || layout_cannot_write(layout, failed, error);
}

/*
 * Linux reports a failed sync once, and keeps the data that it could not write in its cache. The
 * next run would find that by hashing, and take it to be on the disk.
 */
static bool sync_stage(const struct layout *layout, struct error *error)
{
    if (sync_tree(layout, &layout->stage, error))
        return true;
    ARRAY_EACH(entry, layout->manifest->entries) {
        struct stat status;
        AUTO_CLOSE int fd =
            entry->type == ENTRY_FILE ? tree_open_file(&layout->stage, entry, &status) : -1;
        if (fd >= 0)
            posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
    }
    return false;
}

/* `kept` are the bits of the present mode that stay. */
static bool set_metadata(const struct tree *tree, const struct entry *entry, mode_t kept)
{
    /* A folder's mode may forbid looking up "." in it, so the root goes by its own path. */
    int at = *entry->path ? tree->folder_fd : AT_FDCWD;
    const char *path = *entry->path ? entry->path : tree->root;
    struct stat status;
    if (fstatat(at, path, &status, AT_SYMLINK_NOFOLLOW) != 0)
        return false;
    mode_t mode = entry->mode | (status.st_mode & kept);
    bool same_time = status.st_mtim.tv_sec == entry->modified.tv_sec &&
                     status.st_mtim.tv_nsec == entry->modified.tv_nsec;
    return (same_time || utimensat(at, path, ENTRY_TIMES(entry), AT_SYMLINK_NOFOLLOW) == 0 ||
            layout_lacks_metadata(errno)) &&
           (entry->type == ENTRY_LINK || (status.st_mode & 07777) == mode ||
            fchmodat(at, path, mode, 0) == 0 || layout_lacks_metadata(errno));
}

/* All but the root. Backwards, so that a folder is closed only after all that is in it. */
static bool finish_folders(const struct layout *layout, const struct tree *tree,
                           struct error *error)
{
    for (size_t i = layout->manifest->entries.count; i-- > 1;) {
        const struct entry *entry = &layout->manifest->entries.items[i];
        if (is_ready(layout, i) && entry->type == ENTRY_FOLDER && !set_metadata(tree, entry, 0))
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
              set_metadata(stage, entry, 0)))
            return layout_cannot_write(layout, entry, error);
    }
    return true;
}

/* A link or file that stands where the dataset has a folder is replaced, never followed. */
static bool claim_folder(int at, const char *path)
{
    struct stat status;
    if (fstatat(at, path, &status, AT_SYMLINK_NOFOLLOW) != 0)
        return errno == ENOENT && mkdirat(at, path, 0700) == 0;
    if (!S_ISDIR(status.st_mode))
        return unlinkat(at, path, 0) == 0 && mkdirat(at, path, 0700) == 0;
    return file_open_up_folder(at, path);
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

static bool put_in_place(const struct layout *layout, const struct tree *target, size_t index)
{
    const struct entry *entry = &layout->manifest->entries.items[index];
    if (entry->type == ENTRY_FOLDER)
        return claim_folder(target->folder_fd, tree_path(target, entry));
    if (layout->standings[index] == STANDING_IN_PLACE)
        return set_metadata(target, entry, 0);
    return move_entry(&layout->stage, target, entry);
}

static bool install_entry(const struct layout *layout, const struct tree *target, size_t index,
                          struct error *error)
{
    const struct entry *entry = &layout->manifest->entries.items[index];
    if (put_in_place(layout, target, index))
        return true;
    if (errno == ENOTEMPTY)
        return FAIL(error, STATUS_DISK,
                    "%s/%s is a folder with files in it, and the dataset has none there; move it "
                    "away, and get again",
                    layout->path, entry->path);
    return layout_cannot_write(layout, entry, error);
}

/* An entry that cannot take its place holds back only what is below it. The first is reported. */
static bool install_entries(struct layout *layout, const struct tree *target, struct error *error)
{
    bool ok = true;
    struct error later;
    for (size_t i = 0; i < layout->manifest->entries.count; i++) {
        bool orphan =
            layout->standings[layout->manifest->entries.items[i].parent] == STANDING_SKIPPED;
        if (is_ready(layout, i) &&
            (orphan || !install_entry(layout, target, i, ok ? error : &later))) {
            layout->standings[i] = STANDING_SKIPPED;
            ok = false;
        }
    }
    return finish_folders(layout, target, ok ? error : &later) &&
           sync_tree(layout, target, ok ? error : &later) && ok;
}

static bool install_each(struct layout *layout, struct error *error)
{
    const struct entry *root = layout->manifest->entries.items;
    if (!sync_stage(layout, error))
        return false;
    if (root->type == ENTRY_FOLDER && !claim_folder(AT_FDCWD, layout->path))
        return layout_cannot_write(layout, root, error);
    AUTO(tree_close) struct tree target = tree_open(layout->path);
    return target.is_folder == (root->type == ENTRY_FOLDER)
               ? install_entries(layout, &target, error)
               : layout_cannot_write(layout, root, error);
}

/* A new, complete tree takes its name in one step. */
static bool install_whole(struct layout *layout, struct error *error)
{
    return finish_folders(layout, &layout->stage, error) && sync_stage(layout, error) &&
           (rename(layout->stage.root, layout->path) == 0 ||
            layout_cannot_write(layout, layout->manifest->entries.items, error));
}

bool install_layout(struct layout *layout, struct error *error)
{
    const struct entry *root = layout->manifest->entries.items;
    struct stat status;
    bool existed = lstat(layout->path, &status) == 0;
    bool complete = true;
    for (size_t i = 0; complete && i < layout->manifest->entries.count; i++)
        complete = layout->blocks_left[i] == 0;
    bool whole = complete && layout->workspace.fresh && !existed;
    if (!stage_links(layout, error) || !(whole ? install_whole : install_each)(layout, error))
        return false;
    AUTO_ARENA arena = {0};
    if (!file_sync(AT_FDCWD, path_parent(&arena, layout->path)) && errno != EACCES)
        return layout_cannot_write(layout, root, error);

    /* The root comes last: it must be writable to be moved, or to be rid of a workspace. */
    return (!complete || workspace_close(&layout->workspace, true, error)) &&
           (root->type != ENTRY_FOLDER ||
            set_metadata(&(struct tree){layout->path}, root, existed ? S_ISGID : 0) ||
            layout_cannot_write(layout, root, error));
}
