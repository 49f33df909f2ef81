#include "clientd/queue/socket.h"

#include "common/base/file.h"
#include "common/base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <pwd.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#define SOCKET_NAME "clientd.sock"
enum { PATIENCE_SECONDS = 30 };

static bool is_absolute(const char *path)
{
    return path && path[0] == '/';
}

/* The XDG specification has a relative path ignored. */
const char *queue_folder(struct arena *arena, struct error *error)
{
    const char *state = getenv("XDG_STATE_HOME");
    if (is_absolute(state))
        return arena_format(arena, "%s/sheaf", state);
    const char *home = getenv("HOME");
    const struct passwd *user = is_absolute(home) ? NULL : getpwuid(geteuid());
    home = user ? user->pw_dir : home;
    if (is_absolute(home))
        return arena_format(arena, "%s/.local/state/sheaf", home);
    error_set(error, STATUS_USAGE, "the queue needs $XDG_STATE_HOME or $HOME to be set");
    return NULL;
}

bool queue_folder_prepare(const char *folder, struct error *error)
{
    struct stat status;
    if (!file_make_folders(folder, 0700, error))
        return false;
    if (stat(folder, &status) == 0 && status.st_uid != geteuid())
        return FAIL(error, STATUS_DENIED, "%s belongs to another user", folder);
    return chmod(folder, 0700) == 0 ||
           FAIL_ERRNO(error, STATUS_DISK, "cannot close %s to other users", folder);
}

/* A socket's address holds 108 bytes. A longer path is reached through the open folder. */
struct socket_name {
    struct sockaddr_un address;
    int folder_fd;
};

static void socket_name_clear(struct socket_name *name)
{
    file_close(&name->folder_fd);
}

static bool socket_name_init(struct socket_name *name, const char *folder)
{
    *name = (struct socket_name){{.sun_family = AF_UNIX}, -1};
    char *path = name->address.sun_path;
    size_t size = sizeof name->address.sun_path;
    if ((size_t)snprintf(path, size, "%s/" SOCKET_NAME, folder) < size)
        return true;
    name->folder_fd = open(folder, O_PATH | O_DIRECTORY | O_CLOEXEC);
    snprintf(path, size, "/proc/self/fd/%d/" SOCKET_NAME, name->folder_fd);
    return name->folder_fd >= 0;
}

void queue_socket_remove(const char *folder)
{
    AUTO_FREE char *path = text_new("%s/" SOCKET_NAME, folder);
    unlink(path);
}

int queue_socket_listen(const char *folder, struct error *error)
{
    queue_socket_remove(folder);
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    AUTO(socket_name_clear) struct socket_name name;
    if (socket_name_init(&name, folder) && fd >= 0 &&
        bind(fd, (struct sockaddr *)&name.address, sizeof name.address) == 0 &&
        chmod(name.address.sun_path, 0600) == 0 && listen(fd, SOMAXCONN) == 0)
        return fd;
    error_set_errno(error, STATUS_DISK, "cannot listen on %s/" SOCKET_NAME, folder);
    file_close(&fd);
    return -1;
}

static bool limit_waits(int fd)
{
    struct timeval patience = {.tv_sec = PATIENCE_SECONDS};
    return setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience) == 0 &&
           setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience) == 0;
}

int queue_socket_connect(const char *folder, struct error *error)
{
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    AUTO(socket_name_clear) struct socket_name name;
    if (!socket_name_init(&name, folder) || fd < 0 || !limit_waits(fd) ||
        connect(fd, (struct sockaddr *)&name.address, sizeof name.address) != 0)
        error_set_errno(error, errno == EACCES ? STATUS_DENIED : STATUS_UNAVAILABLE,
                        "cannot reach %s/" SOCKET_NAME, folder);
    else if (!queue_socket_is_own(fd))
        error_set(error, STATUS_DENIED, "the daemon at %s/" SOCKET_NAME " is another user's",
                  folder);
    else
        return fd;
    file_close(&fd);
    return -1;
}

bool queue_socket_is_own(int fd)
{
    struct ucred peer;
    return getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer}) == 0 &&
           peer.uid == geteuid();
}
