#include "clientd/destination/lock.h"

#include "common/base/file.h"
#include "common/base/random.h"
#include "common/base/text.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <signal.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define MARKER_PREFIX "run-" /* and then PID-TOKEN@HOST */
#define BUSY "another sheaf get is already writing to %s"

/* Tells this process from an earlier one with its number, as is usual in a container. */
static uint32_t token;

static void draw_token(void)
{
    token = (uint32_t)random_unguessable();
}

/* Of a process on another host, nothing can be known. */
static bool may_be_running(const char *marker, const char *own_host)
{
    const char *host = strchr(marker, '@');
    long pid = strtol(marker + strlen(MARKER_PREFIX), NULL, 10);
    if (!host || pid <= 0 || pid > INT_MAX)
        return false;
    return !text_equal(host + 1, own_host) ||
           (pid != getpid() && (kill((pid_t)pid, 0) == 0 || errno != ESRCH));
}

/* Ours is made first, so that of two runs at least one sees the other. */
static bool leave_marker(struct lock *lock, const char *folder, const char *destination,
                         struct arena *arena, struct error *error)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, draw_token);
    char host[HOST_NAME_MAX + 1] = "";
    gethostname(host, HOST_NAME_MAX);
    const char *marker =
        arena_format(arena, "%s/" MARKER_PREFIX "%d-%08x@%s", folder, getpid(), token, host);
    AUTO_CLOSE int fd = open(marker, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    const char *rival = fd < 0 && errno == EEXIST ? marker : NULL;
    lock->marker = fd >= 0 ? marker : NULL;
    DIR *listing = fd >= 0 ? opendir(folder) : NULL;
    if (!listing && !rival)
        return FAIL_ERRNO(error, STATUS_DISK, "cannot write in %s", folder);
    for (struct dirent *file; !rival && (file = readdir(listing));) {
        if (text_starts_with(file->d_name, MARKER_PREFIX) &&
            !text_equal(file->d_name, path_leaf(marker)) && may_be_running(file->d_name, host))
            rival = path_resolve(arena, folder, file->d_name);
    }
    if (listing)
        closedir(listing);
    return !rival || FAIL(error, STATUS_OTHER, BUSY "; if none is, remove %s", destination, rival);
}

/* A run that ends removes the file, and may do so between our opening and locking it. */
static bool still_has_name(const struct lock *lock)
{
    struct stat opened;
    struct stat named;
    return fstat(lock->fd, &opened) == 0 && lstat(lock->path, &named) == 0 &&
           opened.st_ino == named.st_ino;
}

bool lock_take(struct lock *lock, const char *folder, const char *destination, struct arena *arena,
               struct error *error)
{
    *lock = (struct lock){.path = path_resolve(arena, folder, LOCK_NAME)};
    struct stat status;
    if (lstat(lock->path, &status) == 0 && !S_ISREG(status.st_mode))
        file_remove_tree(AT_FDCWD, lock->path);
    lock->fd = open(lock->path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
    bool ok;
    if (lock->fd < 0 && errno != ENOENT)
        ok = FAIL_ERRNO(error, STATUS_DISK, "cannot open %s", lock->path);
    else if (lock->fd >= 0 && flock(lock->fd, LOCK_EX | LOCK_NB) == 0)
        ok = still_has_name(lock) || FAIL(error, STATUS_OTHER, BUSY, destination);
    else if (lock->fd < 0 || errno == EWOULDBLOCK)
        ok = FAIL(error, STATUS_OTHER, BUSY, destination);
    else
        ok = leave_marker(lock, folder, destination, arena, error);
    if (!ok)
        lock_release(lock);
    return ok;
}

void lock_release(struct lock *lock)
{
    int saved = errno;
    if (lock->marker)
        unlink(lock->marker);
    lock->marker = NULL;
    file_close(&lock->fd);
    errno = saved;
}
