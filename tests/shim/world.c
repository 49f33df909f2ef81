/*
 * Preloaded into a program, gives it another machine to run on, as these variables say:
 *
 *   WORLD_SKEW     seconds that the wall clock is ahead
 *   WORLD_SPEED    how many times faster timers and timeouts run
 *   WORLD_FREE     bytes that are free on every disk
 *   WORLD_WITHOUT  4 or 6: the version of IP that the kernel lacks
 *   WORLD_FIRST    the first address of the name "twofold.test"
 *   WORLD_SECOND   and its second
 *
 * A sanitizer may call these while it starts, so most go straight to the kernel.
 */
#include <dlfcn.h>
#include <errno.h>
#include <netdb.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/statvfs.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>
#include <unistd.h>

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's are reserved */

#define SECOND_NS 1000000000LL
#define NEXT(function, name) ((__typeof__(function) *)dlsym(RTLD_NEXT, name))

static long long setting(const char *name, long long fallback)
{
    const char *text = getenv(name);
    return text ? strtoll(text, NULL, 10) : fallback;
}

static struct timespec scale(struct timespec time, long long times, long long over)
{
    long long ns = (time.tv_sec * SECOND_NS + time.tv_nsec + over - 1) / over * times;
    return (struct timespec){ns / SECOND_NS, ns % SECOND_NS};
}

int clock_gettime(clockid_t clock, struct timespec *now)
{
    int result = (int)syscall(SYS_clock_gettime, clock, now);
    if (clock == CLOCK_REALTIME)
        now->tv_sec += setting("WORLD_SKEW", 0);
    else if (clock == CLOCK_MONOTONIC)
        *now = scale(*now, setting("WORLD_SPEED", 1), 1);
    return result;
}

time_t time(time_t *copy)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    if (copy)
        *copy = now.tv_sec;
    return now.tv_sec;
}

int timerfd_settime(int fd, int flags, const struct itimerspec *wanted, struct itimerspec *old)
{
    struct itimerspec sooner = {.it_value = scale(wanted->it_value, 1, setting("WORLD_SPEED", 1))};
    return (int)syscall(SYS_timerfd_settime, fd, flags, &sooner, old);
}

int poll(struct pollfd *watched, nfds_t count, int timeout_ms)
{
    struct timespec timeout =
        scale((struct timespec){0, timeout_ms * (SECOND_NS / 1000)}, 1, setting("WORLD_SPEED", 1));
    return ppoll(watched, count, timeout_ms < 0 ? NULL : &timeout, NULL);
}

int statvfs(const char *path, struct statvfs *disk)
{
    int result = NEXT(statvfs, "statvfs64")(path, disk);
    if (result == 0 && getenv("WORLD_FREE"))
        disk->f_bavail = (fsblkcnt_t)setting("WORLD_FREE", 0) / disk->f_frsize;
    return result;
}

int socket(int family, int type, int protocol)
{
    long long lacking = setting("WORLD_WITHOUT", 0);
    if ((lacking == 4 && family == AF_INET) || (lacking == 6 && family == AF_INET6)) {
        errno = EAFNOSUPPORT;
        return -1;
    }
    return (int)syscall(SYS_socket, family, type, protocol);
}

int getaddrinfo(const char *host, const char *service, const struct addrinfo *hints,
                struct addrinfo **list)
{
    __typeof__(getaddrinfo) *resolve = NEXT(getaddrinfo, "getaddrinfo");
    if (!host || strcmp(host, "twofold.test") != 0)
        return resolve(host, service, hints, list);
    if (!getenv("WORLD_FIRST"))
        return EAI_NONAME;
    int failure = resolve(getenv("WORLD_FIRST"), service, hints, list);
    return failure ? failure : resolve(getenv("WORLD_SECOND"), service, hints, &(*list)->ai_next);
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
