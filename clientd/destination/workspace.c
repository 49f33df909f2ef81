#include "clientd/destination/workspace.h"

#include "common/base/digest.h"
#include "common/base/file.h"
#include "common/base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sys/stat.h>
#include <unistd.h>

#define FORMAT_LABEL "sheaf work folder, format "
#define FORMAT 1
#define QUOTE(number) #number
#define FORMAT_LINE(number) FORMAT_LABEL QUOTE(number) "\n"

/* Files could not be made beside it, or renamed from there, or would get the wrong group there. */
static bool belongs_inside(const char *destination, const char *parent)
{
    struct statx inner;
    struct statx outer;
    unsigned fields = STATX_TYPE | STATX_MODE | STATX_GID | STATX_MNT_ID;
    if (statx(AT_FDCWD, destination, 0, fields, &inner) != 0 || !S_ISDIR(inner.stx_mode) ||
        statx(AT_FDCWD, parent, 0, fields, &outer) != 0)
        return false;
    bool same_group = outer.stx_mode & S_ISGID && inner.stx_gid == outer.stx_gid;
    return inner.stx_mnt_id != outer.stx_mnt_id || inner.stx_dev_minor != outer.stx_dev_minor ||
           access(parent, W_OK) != 0 || text_equal(parent, destination) ||
           (inner.stx_mode & S_ISGID && !same_group);
}

static const char *path_beside(const char *destination, struct arena *arena)
{
    const char *leaf = path_leaf(destination);
    struct digest digest = digest_of(leaf, strlen(leaf));
    if (strlen(leaf) + sizeof WORKSPACE_SUFFIX > NAME_MAX)
        leaf = arena_text(arena, digest_hex(&digest).text);
    return arena_format(arena, "%s/.%s" WORKSPACE_SUFFIX, path_parent(arena, destination), leaf);
}

/* In a folder that others can write, someone could have put a link or their own folder there. */
static bool make_folder(const char *path, struct error *error)
{
    struct stat status;
    if (mkdir(path, 0700) == 0)
        return true;
    if (errno != EEXIST || lstat(path, &status) != 0)
        return FAIL_ERRNO(error, STATUS_DISK, "cannot create %s", path);
    return (S_ISDIR(status.st_mode) && status.st_uid == geteuid()) ||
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
    return file_write_at(fd, FORMAT_LINE(FORMAT), strlen(FORMAT_LINE(FORMAT)), 0) ||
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
    const char *lock = path_resolve(arena, path, "lock");
    if (!make_folder(path, error))
        return false;
    AUTO_CLOSE int fd = open(lock, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
    if (fd < 0)
        return FAIL_ERRNO(error, STATUS_DISK, "cannot open %s", lock);
    /* A lock with no name left was another run's until a moment ago. */
    struct stat status;
    if (!file_try_lock(fd) || fstat(fd, &status) != 0 || status.st_nlink == 0)
        return FAIL(error, STATUS_OTHER, "another sheaf get is already writing to %s", destination);
    if (!check_format(fd, path, error))
        return false;

    const char *stage = path_resolve(arena, path, "stage");
    *workspace = (struct workspace){path, stage, fd, inside, lstat(stage, &status) != 0};
    fd = -1;
    return true;
}

bool workspace_close(struct workspace *workspace, bool remove, struct error *error)
{
    if (!workspace->path)
        return true;
    /* The lock is let go before it is removed, because NFS keeps a file that is open. */
    bool ok = !remove || file_remove_tree(AT_FDCWD, workspace->stage);
    file_close(&workspace->lock_fd);
    ok = ok && (!remove || file_remove_tree(AT_FDCWD, workspace->path));
    if (!ok)
        error_set_errno(error, STATUS_DISK, "cannot remove %s", workspace->path);
    workspace->path = NULL;
    return ok;
}
