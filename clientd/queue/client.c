#include "clientd/queue/client.h"

#include "clientd/queue/socket.h"
#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/base/log.h"

#include <errno.h>
#include <unistd.h>

/* A script may have started the daemon on the line before. */
#define STARTING_US (2 * SECOND_US)
#define REDIAL_US (50 * MILLISECOND_US)

static bool check_moved(ssize_t moved, const struct halt *halt, struct error *error)
{
    if (moved > 0 || (moved < 0 && errno == EINTR))
        return halt_check(halt, error);
    return FAIL(error, STATUS_UNAVAILABLE, "sheaf-clientd %s",
                moved < 0 && errno == EAGAIN ? "does not answer" : "stopped before it answered");
}

static bool send_all(int fd, ProtobufCBinaryData bytes, const struct halt *halt,
                     struct error *error)
{
    for (size_t done = 0; done < bytes.len;) {
        ssize_t moved = write(fd, bytes.data + done, bytes.len - done);
        if (!check_moved(moved, halt, error))
            return false;
        done += (size_t)MAX(moved, 0);
    }
    return true;
}

static bool receive_all(int fd, uint8_t *buffer, size_t size, const struct halt *halt,
                        struct error *error)
{
    for (size_t done = 0; done < size;) {
        ssize_t moved = read(fd, buffer + done, size - done);
        if (!check_moved(moved, halt, error))
            return false;
        done += (size_t)MAX(moved, 0);
    }
    return true;
}

static bool exchange(int fd, const ProtobufCMessage *message, struct frame *answer,
                     const struct halt *halt, struct arena *arena, struct error *error)
{
    uint8_t header[FRAME_HEADER_SIZE];
    ProtobufCBinaryData body;
    if (!send_all(fd, frame_encode(arena, message, 1, 0), halt, error) ||
        !receive_all(fd, header, sizeof header, halt, error) ||
        !frame_decode_size(header, &body.len, error))
        return false;
    body.data = arena_allocate(arena, body.len);
    return receive_all(fd, body.data, body.len, halt, error) &&
           frame_decode(arena, body, answer, error);
}

static int dial(const char *folder, struct error *error)
{
    int fd = queue_socket_connect(folder, error);
    if (fd < 0 && (error->cause == ENOENT || error->cause == ECONNREFUSED)) {
        int cause = error->cause;
        error_set(error, STATUS_UNAVAILABLE,
                  "sheaf-clientd is not running for %s; start it with 'systemctl --user enable "
                  "--now sheaf-clientd', or run 'sheaf-clientd'",
                  folder);
        error->cause = cause;
    }
    return fd;
}

/* A socket that refuses is that of a daemon that was killed, which systemd starts again. */
static uint64_t patience_for(const struct queue_client *client, const struct error *failure)
{
    bool may_return = client->has_answered || failure->cause == ECONNREFUSED;
    return MAX(may_return ? client->patience_us : 0, STARTING_US);
}

void *queue_client_call(struct queue_client *client, const ProtobufCMessage *message,
                        const ProtobufCMessageDescriptor *answer_type, struct arena *arena,
                        struct error *error)
{
    const char *folder = queue_folder(arena, error);
    uint64_t start_us = clock_now_us();
    uint64_t patience_us = 0;
    for (bool warned = false; folder;) {
        AUTO_CLOSE int fd = dial(folder, error);
        struct frame answer;
        if (fd >= 0 && exchange(fd, message, &answer, client->halt, arena, error)) {
            client->has_answered = true;
            return frame_open(&answer, answer_type, arena, error);
        }
        uint64_t waited_us = clock_now_us() - start_us;
        patience_us = MAX(patience_us, patience_for(client, error));
        bool may_repeat = fd < 0 || client->patience_us > 0;
        if (error->status != STATUS_UNAVAILABLE || !may_repeat || waited_us >= patience_us)
            return NULL;
        if (!warned && (warned = waited_us >= STARTING_US))
            log_warning("still waiting: %s", error->text);
        if (!halt_sleep(client->halt, REDIAL_US, error))
            return NULL;
    }
    return NULL;
}
