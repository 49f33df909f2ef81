/* The library functions that the shim stands in for. Each asks for its fate, and is traced. */
#include "tests/shim/control.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdbool.h>
#include <string.h>
#include <sys/param.h>
#include <sys/syscall.h>
#include <unistd.h>

/* The assembler's name keeps these apart from the headers' declarations and inline wrappers. */
#define REPLACE(type, name, ...)                  \
    type shim_##name(__VA_ARGS__) __asm__(#name); \
    type shim_##name(__VA_ARGS__)
#define REAL(name) ((__typeof__(shim_##name) *)dlsym(RTLD_NEXT, #name))

/* For calls that return 0 or -1: `real` is evaluated only if it is to run. */
#define OBEY(fate, real) ((fate) == FATE_FAIL ? -1 : (fate) == FATE_SKIP ? 0 : (real))

/* The whole body of such a call. The arguments after `real` go in the trace. */
#define RETURN_TRACED(call_made, real, ...) \
    struct call call = call_made;           \
    enum fate fate = call_fate(&call);      \
    int result = OBEY(fate, real);          \
    if (result == 0 && fate != FATE_SKIP)   \
        call_trace(&call, __VA_ARGS__);     \
    return result
#define RETURN_PLAIN(call_made, real) RETURN_TRACED(call_made, real, 0, NULL, 0)

enum { NOBODY = 65534, TRACED_MESSAGE_BYTES = 256 };

/* ---- Names */

REPLACE(int, openat64, int at, const char *path, int flags, ...)
{
    bool nameless = (flags & O_TMPFILE) == O_TMPFILE;
    if (!(flags & O_CREAT) && !nameless)
        return REAL(openat64)(at, path, flags);
    va_list rest;
    va_start(rest, flags);
    mode_t mode = va_arg(rest, mode_t);
    va_end(rest);
    struct call call = call_on(nameless ? "tmpfile" : "create", at, path);
    int fd = call_fate(&call) == FATE_FAIL ? -1 : REAL(openat64)(at, path, flags, mode);
    if (fd >= 0)
        call_trace(&call, 0, NULL, 0);
    return fd;
}

REPLACE(int, open64, const char *path, int flags, ...)
{
    va_list rest;
    va_start(rest, flags);
    mode_t mode = flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(rest, mode_t) : 0;
    va_end(rest);
    return shim_openat64(AT_FDCWD, path, flags, mode);
}

REPLACE(int, mkdirat, int at, const char *path, mode_t mode)
{
    RETURN_PLAIN(call_on("mkdir", at, path), REAL(mkdirat)(at, path, mode) != 0 ? -1
                                             : fate == FATE_SQUASH
                                                 ? fchownat(at, path, NOBODY, NOBODY, 0)
                                                 : 0);
}

static bool started;

__attribute__((constructor)) static void start(void)
{
    started = true;
}

/* A sanitizer makes the folder for its reports before the functions that we use can be called. */
REPLACE(int, mkdir, const char *path, mode_t mode)
{
    return started ? shim_mkdirat(AT_FDCWD, path, mode)
                   : (int)syscall(SYS_mkdirat, AT_FDCWD, path, mode);
}

REPLACE(int, symlinkat, const char *target, int at, const char *path)
{
    RETURN_TRACED(call_on("symlink", at, path), REAL(symlinkat)(target, at, path), 0, target,
                  strlen(target));
}

REPLACE(int, renameat2, int from_at, const char *from, int at, const char *to, unsigned flags)
{
    struct call source = call_on("", from_at, from);
    RETURN_TRACED(call_on(flags ? "rename-flags" : "rename", at, to),
                  REAL(renameat2)(from_at, from, at, to, flags), 0, source.path,
                  strlen(source.path));
}

REPLACE(int, renameat, int from_at, const char *from, int at, const char *to)
{
    return shim_renameat2(from_at, from, at, to, 0);
}

REPLACE(int, rename, const char *from, const char *to)
{
    return shim_renameat2(AT_FDCWD, from, AT_FDCWD, to, 0);
}

REPLACE(int, unlinkat, int at, const char *path, int flags)
{
    RETURN_PLAIN(call_on("remove", at, path), REAL(unlinkat)(at, path, flags));
}

REPLACE(int, unlink, const char *path)
{
    return shim_unlinkat(AT_FDCWD, path, 0);
}

REPLACE(int, rmdir, const char *path)
{
    return shim_unlinkat(AT_FDCWD, path, AT_REMOVEDIR);
}

/* ---- Data */

static size_t allowed_size(enum fate fate, size_t size)
{
    return fate == FATE_SHORT ? howmany(size, 2) : size;
}

REPLACE(ssize_t, pwrite64, int fd, const void *data, size_t size, off_t offset)
{
    struct call call = call_on("write", fd, NULL);
    enum fate fate = call_fate(&call);
    if (fate == FATE_FAIL || fate == FATE_SKIP)
        return fate == FATE_FAIL ? -1 : (ssize_t)size;
    ssize_t put = REAL(pwrite64)(fd, data, allowed_size(fate, size), offset);
    if (put > 0)
        call_trace(&call, (uint64_t)offset, data, (size_t)put);
    return put;
}

REPLACE(ssize_t, pread64, int fd, void *buffer, size_t size, off_t offset)
{
    struct call call = call_on("read", fd, NULL);
    enum fate fate = call_fate(&call);
    return fate == FATE_FAIL ? -1 : REAL(pread64)(fd, buffer, allowed_size(fate, size), offset);
}

REPLACE(int, ftruncate64, int fd, off_t size)
{
    RETURN_TRACED(call_on("truncate", fd, NULL), REAL(ftruncate64)(fd, size), (uint64_t)size, NULL,
                  0);
}

REPLACE(int, fallocate64, int fd, int mode, off_t offset, off_t size)
{
    RETURN_PLAIN(call_on("fallocate", fd, NULL), REAL(fallocate64)(fd, mode, offset, size));
}

REPLACE(ssize_t, copy_file_range, int from, off_t *from_offset, int fd, off_t *offset, size_t size,
        unsigned flags)
{
    struct call call = call_on("copy-range", fd, NULL);
    return call_fate(&call) == FATE_FAIL
               ? -1
               : REAL(copy_file_range)(from, from_offset, fd, offset, size, flags);
}

/* As on NFS, it is a file open for writing whose close can fail, and it is closed all the same. */
REPLACE(int, close, int fd)
{
    if ((fcntl(fd, F_GETFL) & O_ACCMODE) != O_WRONLY)
        return REAL(close)(fd);
    struct call call = call_on("close", fd, NULL);
    return REAL(close)(fd) != 0 || call_fate(&call) == FATE_FAIL ? -1 : 0;
}

/* ---- Durability. A sync covers only what was written before it began, so that is traced too. */

static int run_sync(const char *name, int fd, int (*real)(int))
{
    struct call beginning = call_on("sync-begins", fd, NULL);
    call_trace(&beginning, 0, NULL, 0);
    RETURN_PLAIN(call_on(name, fd, NULL), real(fd));
}

REPLACE(int, fsync, int fd)
{
    return run_sync("sync", fd, REAL(fsync));
}

REPLACE(int, fdatasync, int fd)
{
    return run_sync("sync", fd, REAL(fdatasync));
}

REPLACE(int, syncfs, int fd)
{
    return run_sync("syncfs", fd, REAL(syncfs));
}

REPLACE(int, sync_file_range, int fd, off_t offset, off_t size, unsigned flags)
{
    RETURN_PLAIN(call_on("sync-range", fd, NULL), REAL(sync_file_range)(fd, offset, size, flags));
}

REPLACE(int, posix_fadvise64, int fd, off_t offset, off_t size, int advice)
{
    RETURN_TRACED(call_on("advise", fd, NULL), REAL(posix_fadvise64)(fd, offset, size, advice),
                  (uint64_t)advice, NULL, 0);
}

/* ---- Modes, times and locks */

REPLACE(int, fchmod, int fd, mode_t mode)
{
    RETURN_PLAIN(call_on("chmod", fd, NULL), REAL(fchmod)(fd, mode));
}

REPLACE(int, fchmodat, int at, const char *path, mode_t mode, int flags)
{
    RETURN_PLAIN(call_on("chmod", at, path), REAL(fchmodat)(at, path, mode, flags));
}

REPLACE(int, futimens, int fd, const struct timespec *times)
{
    RETURN_PLAIN(call_on("utime", fd, NULL), REAL(futimens)(fd, times));
}

REPLACE(int, utimensat, int at, const char *path, const struct timespec *times, int flags)
{
    RETURN_PLAIN(call_on("utime", at, path), REAL(utimensat)(at, path, times, flags));
}

REPLACE(int, flock, int fd, int operation)
{
    RETURN_PLAIN(call_on("lock", fd, NULL), REAL(flock)(fd, operation));
}

/* ---- Messages in the clear, so that a trace shows when a request came and was answered. */

REPLACE(int, SSL_write_ex, void *session, const void *data, size_t size, size_t *written)
{
    call_trace(&(struct call){"say"}, (uintptr_t)session, data, MIN(size, TRACED_MESSAGE_BYTES));
    return REAL(SSL_write_ex)(session, data, size, written);
}

REPLACE(int, SSL_read_ex, void *session, void *buffer, size_t size, size_t *got)
{
    int ok = REAL(SSL_read_ex)(session, buffer, size, got);
    if (ok)
        call_trace(&(struct call){"hear"}, (uintptr_t)session, buffer,
                   MIN(*got, TRACED_MESSAGE_BYTES));
    return ok;
}
