/* sheaf-clientd: one user's queue of downloads. */
#include "clientd/queue/desk.h"
#include "clientd/queue/queue.h"
#include "clientd/queue/socket.h"
#include "common/base/daemon.h"
#include "common/base/file.h"
#include "common/base/log.h"
#include "common/base/process.h"

#include <jansson.h>
#include <stdio.h>

struct clientd {
    struct arena arena;
    struct profile *profile;
    const char *folder;
    int lock_fd;
    struct loop *loop;
    struct queue *queue;
    struct desk *desk;
};

static bool start(struct clientd *clientd, struct error *error)
{
    json_object_seed(0); /* before threads race to do it */
    const char *folder = clientd->folder = queue_folder(&clientd->arena, error);
    return folder && queue_folder_prepare(folder, error) &&
           daemon_lock_folder(folder, &clientd->lock_fd, error) &&
           (clientd->loop = loop_new(error)) &&
           (clientd->queue = queue_open(clientd->loop, folder, clientd->profile, error)) &&
           (clientd->desk = desk_new(clientd->loop, folder, queue_routes, clientd->queue, error));
}

static void stop(struct clientd *clientd)
{
    desk_free(clientd->desk);
    queue_close(clientd->queue);
    loop_free(clientd->loop);
    file_close(&clientd->lock_fd);
    profile_release(clientd->profile);
    arena_clear(&clientd->arena);
}

static void reload(void *context)
{
    struct clientd *clientd = context;
    struct error error;
    struct profile *profile = profile_load(clientd->profile->config->path, &error);
    if (!profile) {
        log_error("keeping the old config: %s", error.text);
        return;
    }
    queue_configure(clientd->queue, profile);
    profile_release(clientd->profile);
    clientd->profile = profile;
    log_info("reloaded %s", profile->config->path);
}

static bool serve(struct clientd *clientd, char **arguments, struct error *error)
{
    struct daemon_arguments options;
    if (!daemon_parse_arguments(arguments, "Runs the downloads that 'sheaf get --queue' hands it.",
                                &clientd->arena, &options, error))
        return false;
    if (options.answered)
        return true;
    if (!(clientd->profile = profile_load(options.config, error)))
        return false;
    if (options.check_config) {
        printf("%s is valid for clientd\n", clientd->profile->config->path);
        return true;
    }
    log_with_timestamps();
    if (!start(clientd, error))
        return false;
    daemon_run(clientd->loop, arena_format(&clientd->arena, "the queue in %s", clientd->folder),
               reload, clientd);
    return true;
}

int main(int count, char **arguments)
{
    process_prepare();
    struct clientd clientd = {.lock_fd = -1};
    struct error error;
    bool ok = serve(&clientd, arguments, &error);
    if (!ok)
        log_error("%s", error.text);
    stop(&clientd);
    return ok ? STATUS_OK : (int)error.status;
}
