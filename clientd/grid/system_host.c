#include "clientd/grid/system_host.h"

#include "clientd/grid/drop_in.h"
#include "common/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <pwd.h>
#include <spawn.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#define SERVICE_USER "sheaf"
#define UNIT_FOLDER "/etc/systemd/system"

/* The lock file. A run that fails leaves it, so that the next one restarts every daemon. */
#define UNFINISHED_PATH "/run/sheaf-install"

struct installation {
    struct arena *arena;
    struct words *changes;
    struct config *config;
    uid_t user;
    gid_t group;
    const char *state;
    bool must_reload;
    bool must_restart[DAEMON_KIND_COUNT];
};

/* Whether the program succeeds. What it prints goes to standard error. */
static bool run_program(const char *const *arguments)
{
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, STDERR_FILENO, STDOUT_FILENO);
    pid_t pid;
    int failure = posix_spawnp(&pid, *arguments, &actions, NULL, (char **)arguments, environ);
    posix_spawn_file_actions_destroy(&actions);
    int status;
    return !failure && waitpid(pid, &status, 0) == pid && status == 0;
}

#define SYSTEMCTL(...) run_program((const char *[]){"systemctl", "--quiet", __VA_ARGS__, NULL})

static void note(struct installation *installation, const char *action, const char *object)
{
    words_append(installation->arena, installation->changes,
                 arena_format(installation->arena, "%s %s", action, object));
}

static const char *unit_of(struct installation *installation, enum daemon_kind kind)
{
    return arena_format(installation->arena, "sheaf-%s.service", daemon_kind_names[kind]);
}

static bool command_unit(struct installation *installation, const char *verb, const char *unit,
                         struct error *error)
{
    if (!SYSTEMCTL(verb, unit))
        return FAIL(error, STATUS_OTHER, "cannot %s %s; see 'journalctl -u %s'", verb, unit, unit);
    note(installation, verb, unit);
    return true;
}

/* The package makes the user, and `make install` leaves that to the first use. */
static bool find_user(struct installation *installation, struct error *error)
{
    if (!getpwnam(SERVICE_USER))
        run_program((const char *[]){"systemd-sysusers", "sheaf.conf", NULL});
    const struct passwd *entry = getpwnam(SERVICE_USER);
    if (!entry)
        return FAIL(error, STATUS_OTHER,
                    "there is no user " SERVICE_USER
                    "; install Sheaf's package, or run 'make install' with its default PREFIX");
    installation->user = entry->pw_uid;
    installation->group = entry->pw_gid;
    return true;
}

static const char *state_of(struct arena *arena, const struct config *config)
{
    return path_resolve(arena, config->self->state, config->self->name);
}

/* A server that started on a new, empty folder would seem to have lost all its data. */
static bool check_state_moved(struct installation *installation, const struct parcel *old,
                              struct error *error)
{
    const char *from = state_of(installation->arena, old->config);
    const char *to = state_of(installation->arena, installation->config);
    const char *store = daemon_kind_names[DAEMON_SERVERD];
    if (access(path_resolve(installation->arena, from, store), F_OK) != 0 ||
        access(path_resolve(installation->arena, to, store), F_OK) == 0)
        return true;
    return FAIL(error, STATUS_USAGE,
                "'state' has changed, but the data is still in %s; stop the daemons, move that "
                "folder to %s, and try again",
                from, to);
}

static bool make_state(struct installation *installation, struct error *error)
{
    const char *folder = state_of(installation->arena, installation->config);
    if (access(folder, F_OK) != 0) {
        if (!file_make_folders(folder, 0700, error))
            return false;
        if (chown(folder, installation->user, installation->group) != 0)
            return FAIL_ERRNO(error, STATUS_DISK, "cannot give %s to " SERVICE_USER, folder);
        note(installation, "create", folder);
    }
    AUTO_FREE char *real_path = realpath(folder, NULL);
    struct stat status;
    if (!real_path || stat(real_path, &status) != 0)
        return FAIL_ERRNO(error, STATUS_DISK, "cannot read %s", folder);
    installation->state = arena_text(installation->arena, real_path);
    return status.st_uid == installation->user ||
           FAIL(error, STATUS_DISK,
                "the daemons could not use %s; give it to them with 'chown -R " SERVICE_USER ":'",
                folder);
}

static bool write_parcel(struct installation *installation, const struct parcel *parcel,
                         struct error *error)
{
    struct words written = {0};
    bool ok = parcel_write(parcel, SYSTEM_HOST_FOLDER, installation->user, installation->arena,
                           &written, error);
    ARRAY_EACH(path, written)
        note(installation, "write", *path);
    installation->must_reload = written.count > 0;
    return ok;
}

static bool write_drop_in(struct installation *installation, enum daemon_kind kind,
                          struct error *error)
{
    struct arena *arena = installation->arena;
    const char *path =
        arena_format(arena, UNIT_FOLDER "/%s.d/grid.conf", unit_of(installation, kind));
    const char *text = drop_in_text(arena, installation->config, kind, installation->state);
    size_t size;
    AUTO_FREE char *old = file_load(path, MIB, &size, &(struct error){0});
    if (old && text_equal(old, text))
        return true;
    installation->must_restart[kind] = true;
    note(installation, "write", path);
    return file_make_folders(path_parent(arena, path), 0755, error) &&
           file_save(path, text, strlen(text), 0644, error);
}

static bool write_drop_ins(struct installation *installation, struct error *error)
{
    bool changed = false;
    for (enum daemon_kind kind = 0; kind < DAEMON_KIND_COUNT; kind++) {
        if (member_runs(installation->config->self, kind) &&
            !write_drop_in(installation, kind, error))
            return false;
        changed |= installation->must_restart[kind];
    }
    return !changed || SYSTEMCTL("daemon-reload") ||
           FAIL(error, STATUS_OTHER, "systemd would not read its units again");
}

static bool settle_unit(struct installation *installation, enum daemon_kind kind,
                        struct error *error)
{
    const char *unit = unit_of(installation, kind);
    bool enabled = SYSTEMCTL("is-enabled", unit);
    bool active = SYSTEMCTL("is-active", unit);
    if (!member_runs(installation->config->self, kind))
        return (!enabled || command_unit(installation, "disable", unit, error)) &&
               (!active || command_unit(installation, "stop", unit, error));
    const char *verb = !active                            ? "start"
                       : installation->must_restart[kind] ? "restart"
                       : installation->must_reload        ? "reload"
                                                          : NULL;
    return (enabled || command_unit(installation, "enable", unit, error)) &&
           (!verb || command_unit(installation, verb, unit, error));
}

static bool apply(struct installation *installation, const struct parcel *parcel,
                  struct error *error)
{
    bool was_unfinished = access(UNFINISHED_PATH, F_OK) == 0;
    AUTO_CLOSE int lock_fd = open(UNFINISHED_PATH, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (lock_fd < 0)
        return FAIL_ERRNO(error, STATUS_DISK, "cannot create " UNFINISHED_PATH);
    if (!file_try_lock(lock_fd))
        return FAIL(error, STATUS_OTHER, "another 'sheaf grid install' is running");
    for (enum daemon_kind kind = 0; kind < DAEMON_KIND_COUNT; kind++)
        installation->must_restart[kind] = was_unfinished;

    bool ok = write_parcel(installation, parcel, error) && write_drop_ins(installation, error);
    for (enum daemon_kind kind = 0; ok && kind < DAEMON_KIND_COUNT; kind++)
        ok = settle_unit(installation, kind, error);
    if (ok)
        unlink(UNFINISHED_PATH);
    return ok;
}

bool system_host_install(const struct parcel *parcel, const struct parcel *old, struct arena *arena,
                         struct words *changes, struct error *error)
{
    if (sd_booted() <= 0)
        return FAIL(error, STATUS_USAGE,
                    "systemd is not running here; 'sheaf grid up' starts daemons without it");
    umask(022); /* the daemons must be able to reach their folders, whatever root's habit is */
    struct installation installation = {arena, changes,
                                        parcel_config_in(parcel, SYSTEM_HOST_FOLDER, error)};
    bool ok = installation.config && find_user(&installation, error) &&
              (!old || check_state_moved(&installation, old, error)) &&
              make_state(&installation, error) && apply(&installation, parcel, error);
    config_free(installation.config);
    return ok;
}
