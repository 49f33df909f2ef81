#include "common/base/file.h"

#include "common/base/text.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

void file_close(int *fd)
{
    int saved = errno;
    if (*fd >= 0)
        close(*fd);
    *fd = -1;
    errno = saved;
}

bool file_read_at(int fd, void *buffer, size_t size, uint64_t offset)
{
    for (size_t done = 0; done < size;) {
        ssize_t got = pread(fd, (char *)buffer + done, size - done, (off_t)(offset + done));
        if (got == 0)
            errno = ENODATA;
        if (got > 0)
            done += (size_t)got;
        else if (errno != EINTR)
            return false;
    }
    return true;
}

bool file_write_at(int fd, const void *data, size_t size, uint64_t offset)
{
    for (size_t done = 0; done < size;) {
        ssize_t put = pwrite(fd, (const char *)data + done, size - done, (off_t)(offset + done));
        if (put == 0)
            errno = ENOSPC;
        if (put > 0)
            done += (size_t)put;
        else if (errno != EINTR)
            return false;
    }
    return true;
}

bool file_is_unsupported(int cause)
{
    return cause == ENOSYS || cause == EOPNOTSUPP || cause == EINVAL;
}

bool file_sync(int at, const char *path)
{
    AUTO_CLOSE int fd = openat(at, path, O_RDONLY | O_CLOEXEC);
    /* Some file systems have no way to sync a folder. */
    return fd >= 0 && (fsync(fd) == 0 || file_is_unsupported(errno));
}

bool file_open_up_folder(int at, const char *path)
{
    struct stat status;
    return faccessat(at, path, R_OK | W_OK | X_OK, 0) == 0 ||
           (fstatat(at, path, &status, 0) == 0 &&
            fchmodat(at, path, (status.st_mode & 07777) | 0700, 0) == 0);
}

bool file_empty_folder(int at, const char *path, const char *spared)
{
    if (!file_open_up_folder(at, path))
        return false;
    int fd = openat(at, path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    DIR *folder = fd >= 0 ? fdopendir(fd) : NULL;
    if (!folder) {
        file_close(&fd);
        return false;
    }
    bool ok = true;
    for (struct dirent *entry; ok && (entry = readdir(folder));) {
        if (!text_equal(entry->d_name, ".") && !text_equal(entry->d_name, "..") &&
            !(spared && text_equal(entry->d_name, spared)))
            ok = file_remove_tree(fd, entry->d_name);
    }
    int saved = errno;
    closedir(folder);
    errno = saved;
    return ok;
}

bool file_remove_tree(int at, const char *path)
{
    if (unlinkat(at, path, 0) == 0 || errno == ENOENT)
        return true;
    return errno == EISDIR && file_empty_folder(at, path, NULL) &&
           unlinkat(at, path, AT_REMOVEDIR) == 0;
}

char *file_load(const char *path, size_t limit_bytes, size_t *size, struct error *error)
{
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
    ARRAY(char) content = {0};
    ssize_t got = fd;
    while (got >= 0 && content.count <= limit_bytes) {
        ARRAY_RESERVE(content, content.count + 4 * KIB + 1);
        got = read(fd, content.items + content.count, 4 * KIB);
        if (got == 0) {
            content.items[content.count] = '\0';
            *size = content.count;
            return content.items;
        }
        content.count += (size_t)MAX(got, 0);
    }
    if (got >= 0)
        errno = EFBIG;
    error_set_errno(error, STATUS_DISK, "cannot read %s", path);
    free(content.items);
    return NULL;
}

bool file_save(const char *path, const void *data, size_t size, mode_t mode, struct error *error)
{
    struct stat status;
    if (stat(path, &status) == 0 && S_ISREG(status.st_mode)) {
        size_t old_size;
        AUTO_FREE char *old = file_load(path, size, &old_size, error);
        if (old && old_size == size && memcmp(old, data, size) == 0)
            return true;
    }
    AUTO_ARENA arena = {0};
    const char *draft = arena_format(&arena, "%s.%d.new", path, getpid());
    unlink(draft);
    AUTO_CLOSE int fd = open(draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    if (fd >= 0 && file_write_at(fd, data, size, 0) && fsync(fd) == 0 && rename(draft, path) == 0 &&
        file_sync(AT_FDCWD, path_parent(&arena, path)))
        return true;
    error_set_errno(error, STATUS_DISK, "cannot write %s", path);
    unlink(draft);
    return false;
}

bool file_make_folders(const char *path, mode_t mode, struct error *error)
{
    struct stat status;
    if (stat(path, &status) == 0)
        return S_ISDIR(status.st_mode) || FAIL(error, STATUS_DISK, "%s is not a folder", path);

    AUTO_ARENA arena = {0};
    const char *parent = path_parent(&arena, path);
    if (!text_equal(parent, path) && !file_make_folders(parent, 0777, error))
        return false;
    /* A folder that we may write but not read cannot be synced. */
    if ((mkdir(path, mode) != 0 && errno != EEXIST) ||
        (!file_sync(AT_FDCWD, parent) && errno != EACCES))
        return FAIL_ERRNO(error, STATUS_DISK, "cannot create %s", path);
    return true;
}

char *path_parent(struct arena *arena, const char *path)
{
    return arena_text(arena, dirname(arena_text(arena, path)));
}

const char *path_leaf(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

char *path_resolve(struct arena *arena, const char *folder, const char *path)
{
    return path[0] == '/' ? arena_text(arena, path) : arena_format(arena, "%s/%s", folder, path);
}

bool file_try_lock(int fd)
{
    return flock(fd, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK;
}
