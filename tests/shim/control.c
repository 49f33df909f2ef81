#include "tests/shim/control.h"

#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

enum { RULES_SIZE = 16384 };

static long open_control(const char *name, int flags)
{
    const char *folder = getenv("SHEAF_SHIM");
    char path[PATH_MAX];
    if (!folder)
        return -1;
    snprintf(path, sizeof path, "%s/%s", folder, name);
    return syscall(SYS_openat, AT_FDCWD, path, flags | O_CLOEXEC, 0600);
}

struct call call_on(const char *name, int at, const char *path)
{
    struct call call = {name};
    long length = 0;
    if (!path || *path != '/') {
        char link[64] = "/proc/self/cwd";
        if (at != AT_FDCWD)
            snprintf(link, sizeof link, "/proc/self/fd/%d", at);
        length = syscall(SYS_readlinkat, AT_FDCWD, link, call.path, PATH_MAX - 1);
    }
    if (path && length >= 0)
        snprintf(call.path + length, PATH_MAX, "%s%s", length > 0 ? "/" : "", path);
    return call;
}

/* Counts a match in the rule's file, where appending is atomic. Returns how many came before. */
static long count_match(const char *number)
{
    long fd = open_control(number, O_WRONLY | O_CREAT | O_APPEND);
    syscall(SYS_write, fd, ".", 1);
    long before = syscall(SYS_lseek, fd, 0, SEEK_CUR) - 1;
    syscall(SYS_close, fd);
    return before;
}

static enum fate act(const char *action)
{
    if (strcmp(action, "short") == 0)
        return FATE_SHORT;
    if (strcmp(action, "skip") == 0)
        return FATE_SKIP;
    if (strcmp(action, "squash") == 0)
        return FATE_SQUASH;
    if (strcmp(action, "kill") == 0 || strcmp(action, "stop") == 0) {
        syscall(SYS_tgkill, getpid(), gettid(), *action == 'k' ? SIGKILL : SIGSTOP);
        return FATE_RUN;
    }
    errno = (int)strtol(action, NULL, 10);
    return FATE_FAIL;
}

static enum fate apply(char *rule, const struct call *call)
{
    const char *number = strsep(&rule, " ");
    const char *calls = strsep(&rule, " ");
    const char *action = strsep(&rule, " ");
    long spared = strtol(strsep(&rule, " "), NULL, 10);
    long times = strtol(strsep(&rule, " "), NULL, 10);
    char name[64];
    snprintf(name, sizeof name, ",%s,", call->name);
    if (!strstr(calls, name) || fnmatch(rule, call->path, 0) != 0)
        return FATE_RUN;
    long before = count_match(number);
    return before >= spared && before - spared < times ? act(action) : FATE_RUN;
}

enum fate call_fate(const struct call *call)
{
    int saved = errno;
    char rules[RULES_SIZE] = "";
    long fd = open_control("rules", O_RDONLY);
    syscall(SYS_read, fd, rules, sizeof rules - 1);
    syscall(SYS_close, fd);
    enum fate fate = FATE_RUN;
    for (char *rest = rules; fate == FATE_RUN && rest && *rest;)
        fate = apply(strsep(&rest, "\n"), call);
    if (fate != FATE_FAIL)
        errno = saved;
    return fate;
}

void call_trace(const struct call *call, uint64_t number, const void *data, size_t size)
{
    int saved = errno;
    long fd = open_control("trace", O_WRONLY | O_APPEND);
    if (fd >= 0) {
        char head[128];
        size_t path_size = strlen(call->path);
        int head_size = snprintf(head, sizeof head, "%d %s %" PRIu64 " %zu %zu\n", gettid(),
                                 call->name, number, path_size, size);
        struct iovec parts[] = {
            {head, (size_t)head_size}, {(void *)call->path, path_size}, {(void *)data, size}};
        syscall(SYS_writev, fd, parts, 3);
        syscall(SYS_close, fd);
    }
    errno = saved;
}
