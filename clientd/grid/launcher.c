#include "clientd/grid/launcher.h"

#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/base/random.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#define START_PATIENCE_US MINUTE_US
#define STOP_PATIENCE_US (10 * SECOND_US)
enum { POLL_MS = 5, LOCK_DESCRIPTOR = 3 };

static const char *run_file(const struct launch *launch, const char *suffix, struct arena *arena)
{
    return arena_format(arena, "%s/%s.%s.%s", launch->run_folder, launch->host,
                        daemon_kind_names[launch->kind], suffix);
}

static pid_t read_pid(int fd)
{
    char text[16] = "";
    return pread(fd, text, sizeof text - 1, 0) > 0 ? (pid_t)strtol(text, NULL, 10) : 0;
}

/* The daemon tells this socket that it is ready, just as it would tell systemd. */
static int open_notify_socket(const char *name)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    text_copy(address.sun_path + 1, sizeof address.sun_path - 1, name);
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    socklen_t size = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + 1 + strlen(name));
    if (fd >= 0 && bind(fd, (struct sockaddr *)&address, size) != 0)
        file_close(&fd);
    return fd;
}

static char **environment_with(const char *setting, struct arena *arena)
{
    struct words all = {0};
    words_append(arena, &all, setting);
    for (char **variable = environ; *variable; variable++) {
        if (!text_starts_with(*variable, "NOTIFY_SOCKET="))
            words_append(arena, &all, *variable);
    }
    words_append(arena, &all, NULL);
    return (char **)all.items;
}

/* The daemons are found beside this program. */
static bool spawn(struct launch *launch, int lock_fd, const char *socket_name, struct error *error)
{
    AUTO_ARENA arena = {0};
    AUTO_FREE char *self = realpath("/proc/self/exe", NULL);
    char *program = arena_format(&arena, "%s/sheaf-%s", self ? path_parent(&arena, self) : ".",
                                 daemon_kind_names[launch->kind]);
    char *arguments[] = {program, "--config", (char *)launch->config_path, NULL};

    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, run_file(launch, "log", &arena),
                                     O_WRONLY | O_CREAT | O_APPEND, 0644);
    posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO);
    posix_spawn_file_actions_adddup2(&actions, lock_fd, LOCK_DESCRIPTOR);
    posix_spawn_file_actions_addclosefrom_np(&actions, LOCK_DESCRIPTOR + 1);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    sigset_t none;
    sigemptyset(&none);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID | POSIX_SPAWN_SETSIGMASK);
    errno = posix_spawn(
        &launch->pid, program, &actions, &attributes, arguments,
        environment_with(arena_format(&arena, "NOTIFY_SOCKET=@%s", socket_name), &arena));
    bool ok = errno == 0 || FAIL_ERRNO(error, STATUS_OTHER, "cannot run %s", program);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    return ok;
}

/* A daemon that cannot start says why in its log's last line. */
static bool explain_exit(const struct launch *launch, int wait_status, struct error *error)
{
    AUTO_ARENA arena = {0};
    const char *log = run_file(launch, "log", &arena);
    AUTO_CLOSE int fd = open(log, O_RDONLY | O_CLOEXEC);
    char tail[sizeof error->text] = "";
    off_t start = MAX(lseek(fd, 0, SEEK_END) - (off_t)sizeof tail + 1, 0);
    const char *line = pread(fd, tail, sizeof tail - 1, start) > 0 ? text_trim(tail) : "";
    for (const char *later; (later = strstr(line, "error: "));)
        line = later + strlen("error: ");
    int code = WIFEXITED(wait_status) ? WEXITSTATUS(wait_status) : STATUS_OTHER;
    return FAIL(error,
                code >= STATUS_OTHER && code <= STATUS_CORRUPT ? (enum status)code : STATUS_OTHER,
                "%s on %s did not start: %s (see %s)", daemon_kind_names[launch->kind],
                launch->host, line, log);
}

static bool await_ready(const struct launch *launch, int notify_fd, const struct halt *halt,
                        struct error *error)
{
    uint64_t deadline_us = clock_now_us() + START_PATIENCE_US;
    while (poll(&(struct pollfd){notify_fd, POLLIN}, 1, POLL_MS) <= 0) {
        int status;
        if (waitpid(launch->pid, &status, WNOHANG) > 0)
            return explain_exit(launch, status, error);
        if (!halt_check(halt, error))
            return false;
        if (clock_now_us() > deadline_us)
            return FAIL(error, STATUS_UNAVAILABLE, "%s on %s is not ready after a minute",
                        daemon_kind_names[launch->kind], launch->host);
    }
    return true;
}

bool launcher_start(struct launch *launch, const struct halt *halt, struct error *error)
{
    AUTO_ARENA arena = {0};
    const char *pid_path = run_file(launch, "pid", &arena);
    AUTO_CLOSE int lock_fd = open(pid_path, O_RDWR | O_CREAT | O_CLOEXEC, 0644);
    if (lock_fd < 0)
        return FAIL_ERRNO(error, STATUS_DISK, "cannot open %s", pid_path);
    launch->changed = file_try_lock(lock_fd);
    if (!launch->changed) {
        launch->pid = read_pid(lock_fd);
        return true;
    }
    const char *socket_name = arena_format(&arena, "sheaf-%016" PRIx64, random_unguessable());
    AUTO_CLOSE int notify_fd = open_notify_socket(socket_name);
    if (notify_fd < 0 || ftruncate(lock_fd, 0) != 0)
        return FAIL_ERRNO(error, STATUS_OTHER, "cannot prepare to start a daemon");
    if (!spawn(launch, lock_fd, socket_name, error))
        return false;
    if (dprintf(lock_fd, "%d\n", launch->pid) < 0) {
        error_set_errno(error, STATUS_DISK, "cannot write %s", pid_path);
        kill(launch->pid, SIGKILL);
        return false;
    }
    return await_ready(launch, notify_fd, halt, error);
}

bool launcher_stop(struct launch *launch, const struct halt *halt, struct error *error)
{
    AUTO_ARENA arena = {0};
    AUTO_CLOSE int lock_fd = open(run_file(launch, "pid", &arena), O_RDONLY | O_CLOEXEC);
    launch->changed =
        lock_fd >= 0 && !file_try_lock(lock_fd) && (launch->pid = read_pid(lock_fd)) > 1;
    if (!launch->changed)
        return true;
    if (kill(launch->pid, SIGTERM) != 0 && errno != ESRCH)
        return FAIL_ERRNO(error, STATUS_DENIED, "cannot stop %s on %s",
                          daemon_kind_names[launch->kind], launch->host);
    kill(launch->pid, SIGCONT);
    uint64_t deadline_us = clock_now_us() + STOP_PATIENCE_US;
    while (!file_try_lock(lock_fd)) {
        if (clock_now_us() > deadline_us)
            kill(launch->pid, SIGKILL);
        if (!halt_sleep(halt, POLL_MS * MILLISECOND_US, error))
            return false;
    }
    return true;
}
