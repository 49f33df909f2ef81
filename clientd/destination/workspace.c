#include "clientd/destination/workspace.h"

#include "clientd/destination/mount.h"
#include "common/base/digest.h"
#include "common/base/file.h"
#include "common/base/random.h"
#include "common/base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <sys/stat.h>
#include <unistd.h>

#define FORMAT_LABEL "sheaf work folder, format "
#define FORMAT 1
#define FORMAT_LINE FORMAT_LABEL TEXT_OF(FORMAT) "\n"

/* Files could not be made beside it, or renamed from there, or would get the wrong group there. */
static bool belongs_inside(const char *destination, const char *parent)
{
    struct stat inner;
    struct stat outer;
    if (stat(destination, &inner) != 0 || !S_ISDIR(inner.st_mode) || stat(parent, &outer) != 0)
        return false;
    bool same_group = outer.st_mode & S_ISGID && inner.st_gid == outer.st_gid;
    return mount_differs(AT_FDCWD, destination, AT_FDCWD, parent) || access(parent, W_OK) != 0 ||
           text_equal(parent, destination) || (inner.st_mode & S_ISGID && !same_group);
}

static const char *path_beside(const char *destination, struct arena *arena)
{
    const char *leaf = path_leaf(destination);
    struct digest digest = digest_of(leaf, strlen(leaf));
    if (strlen(leaf) + sizeof WORKSPACE_SUFFIX > NAME_MAX)
        leaf = arena_text(arena, digest_hex(&digest).text);
    return arena_format(arena, "%s/.%s" WORKSPACE_SUFFIX, path_parent(arena, destination), leaf);
}

/* A file server may show what we make as another user's. A folder beside `path` tells whose. */
static bool is_ours(const char *path, uid_t owner)
{
    if (owner == geteuid())
        return true;
    AUTO_ARENA arena = {0};
    const char *probe = arena_format(&arena, "%s/.%016" PRIx64 WORKSPACE_SUFFIX,
                                     path_parent(&arena, path), random_unguessable());
    if (mkdir(probe, 0700) != 0)
        return false;
    struct stat status;
    bool same = lstat(probe, &status) == 0 && status.st_uid == owner;
    rmdir(probe);
    return same;
}

/* In a folder that others can write, someone could have put a link or their own folder there. */
static bool make_folder(const char *path, struct error *error)
{
    struct stat status;
    if (mkdir(path, 0700) == 0)
        return true;
    if (errno != EEXIST || lstat(path, &status) != 0)
        return FAIL_ERRNO(error, STATUS_DISK, "cannot create %s", path);
    return (S_ISDIR(status.st_mode) && is_ours(path, status.st_uid)) ||
           FAIL(error, STATUS_DISK, "%s is in the way, and is not our work folder; remove it",
                path);
}

/* Anything but a newer format is as good as ours, since nothing in the folder is trusted. */
static bool check_format(int fd, const char *path, struct error *error)
{
    char line[64] = "";
    if (pread(fd, line, sizeof line - 1, 0) > 0 && text_starts_with(line, FORMAT_LABEL)) {
        unsigned long format = strtoul(line + strlen(FORMAT_LABEL), NULL, 10);
        if (format > FORMAT)
            return FAIL(error, STATUS_OTHER,
                        "%s has format %lu, and this program knows only up to %d; install a newer "
                        "Sheaf, or remove it",
                        path, format, FORMAT);
    }
    return file_write_at(fd, FORMAT_LINE, strlen(FORMAT_LINE), 0) ||
           FAIL_ERRNO(error, STATUS_DISK, "cannot write in %s", path);
}

bool workspace_open(struct workspace *workspace, const char *destination, struct arena *arena,
                    struct error *error)
{
    bool inside = belongs_inside(destination, path_parent(arena, destination));
    if (inside && !file_open_up_folder(AT_FDCWD, destination))
        return FAIL_ERRNO(error, STATUS_DISK, "cannot write in %s", destination);
    const char *path = inside ? path_resolve(arena, destination, WORKSPACE_SUFFIX)
                              : path_beside(destination, arena);
    struct lock lock;
    if (!make_folder(path, error) || !lock_take(&lock, path, destination, arena, error))
        return false;
    if (!check_format(lock.fd, path, error)) {
        lock_release(&lock);
        return false;
    }
    const char *stage = path_resolve(arena, path, "stage");
    struct stat status;
    *workspace = (struct workspace){path, stage, lock, inside, lstat(stage, &status) != 0};
    return true;
}

/*
 * Nothing is removed once the lock is let go, since the next run may be in the folder by then. The
 * folder itself has to wait for that, because NFS keeps a file that is open.
 */
static bool remove_folder(struct workspace *workspace)
{
    bool ok = file_remove_tree(AT_FDCWD, workspace->stage) &&
              file_empty_folder(AT_FDCWD, workspace->path, LOCK_NAME) &&
              file_remove_tree(AT_FDCWD, workspace->lock.path);
    lock_release(&workspace->lock);
    return ok && (rmdir(workspace->path) == 0 || errno == ENOTEMPTY || errno == ENOENT);
}

bool workspace_close(struct workspace *workspace, bool remove, struct error *error)
{
    if (!workspace->path)
        return true;
    bool ok = !remove || remove_folder(workspace) ||
              FAIL_ERRNO(error, STATUS_DISK, "cannot remove %s", workspace->path);
    lock_release(&workspace->lock);
    workspace->path = NULL;
    return ok;
}
