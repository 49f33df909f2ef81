#include "common/net/dialer.h"

#include "common/base/file.h"
#include "common/base/thread.h"
#include "common/net/tcp.h"

#include <event2/event.h>
#include <sys/socket.h>

/*
 * The loop and the thread share no memory, so neither waits for the other. Each has one end of a
 * socket pair: the outcome comes back through it, and closing it cancels the attempt.
 */
struct outcome {
    int fd;
    struct error error;
};

struct attempt {
    struct address address;
    uint64_t timeout_us;
    int pair_fd;
};

struct dialer {
    struct event *event;
    int pair_fd;
    struct outcome outcome;
    dialer_fn *done;
    void *context;
};

static void *run_attempt(void *context)
{
    AUTO_FREE struct attempt *attempt = context;
    struct outcome outcome = {0};
    outcome.fd = tcp_dial(&attempt->address, attempt->timeout_us, attempt->pair_fd, &outcome.error);
    if (send(attempt->pair_fd, &outcome, sizeof outcome, MSG_NOSIGNAL) < 0)
        file_close(&outcome.fd);
    file_close(&attempt->pair_fd);
    return NULL;
}

static struct outcome dialer_end(struct dialer *dialer)
{
    struct outcome outcome = dialer->outcome;
    event_free(dialer->event);
    if (dialer->pair_fd >= 0) {
        shutdown(dialer->pair_fd, SHUT_RDWR);
        recv(dialer->pair_fd, &outcome, sizeof outcome, MSG_DONTWAIT);
    }
    file_close(&dialer->pair_fd);
    free(dialer);
    return outcome;
}

static void on_outcome(int fd, short what, void *context)
{
    struct dialer dialer = *(struct dialer *)context;
    struct outcome outcome = dialer_end(context);
    dialer.done(dialer.context, outcome.fd, &outcome.error);
}

static int start_attempt(const struct address *address, uint64_t timeout_us, struct error *error)
{
    int pair[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, pair) != 0) {
        error_set_errno(error, STATUS_UNAVAILABLE, "cannot connect");
        return -1;
    }
    struct attempt *attempt = NEW(struct attempt);
    *attempt = (struct attempt){*address, timeout_us, pair[1]};
    pthread_t thread;
    if (thread_start(&thread, run_attempt, attempt, error)) {
        pthread_detach(thread);
    } else {
        free(attempt);
        file_close(&pair[0]);
        file_close(&pair[1]);
    }
    return pair[0];
}

struct dialer *dialer_start(struct loop *loop, const struct address *address, uint64_t timeout_us,
                            dialer_fn *done, void *context)
{
    struct dialer *dialer = NEW(struct dialer);
    *dialer = (struct dialer){.outcome.fd = -1, .done = done, .context = context};
    dialer->pair_fd = start_attempt(address, timeout_us, &dialer->outcome.error);
    dialer->event = event_new(loop_base(loop), dialer->pair_fd, EV_READ, on_outcome, dialer);
    if (dialer->pair_fd >= 0)
        event_add(dialer->event, NULL);
    else
        event_active(dialer->event, EV_READ, 0);
    return dialer;
}

void dialer_cancel(struct dialer *dialer)
{
    struct outcome outcome = dialer_end(dialer);
    file_close(&outcome.fd);
}
