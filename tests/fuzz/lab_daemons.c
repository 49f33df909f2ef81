#include "tests/fuzz/lab_daemons.h"

#include "common/base/file.h"
#include "common/base/loop.h"
#include "common/net/tcp.h"
#include "tests/fuzz/fuzz.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <semaphore.h>
#include <signal.h>
#include <unistd.h>

#define LOOPBACK "127.0.0.1"

/* Each daemon's main(), renamed by fuzz.mk. */
typedef int main_fn(int count, char **arguments);
main_fn rlsd_main, coallocd_main, serverd_main;

/* A daemon keeps its socket when it is stopped, so that no other program can take the port. */
struct resident {
    main_fn *main;
    size_t host;
    enum daemon_kind kind;
    int socket;
    struct address address; /* the real one */
    pthread_t thread;
    struct loop *loop;
};

static struct resident residents[] = {
    {rlsd_main, LAB_HOST_A, DAEMON_RLSD},         {rlsd_main, LAB_HOST_B, DAEMON_RLSD},
    {coallocd_main, LAB_HOST_A, DAEMON_COALLOCD}, {serverd_main, LAB_HOST_A, DAEMON_SERVERD},
    {serverd_main, LAB_HOST_B, DAEMON_SERVERD},
};
static _Thread_local struct resident *self;
static sem_t started;

static const struct resident *resident_at(const struct address *address, struct error *error)
{
    for (size_t i = 0; i < COUNT_OF(residents); i++) {
        const struct member *host = lab_members[residents[i].host].config->self;
        if (member_address(host, residents[i].kind).port == address->port)
            return &residents[i];
    }
    error_set(error, STATUS_UNAVAILABLE, "the lab has no daemon at port %u", address->port);
    return NULL;
}

FAKE(tcp_listen);
int fake_tcp_listen(const struct address *address, struct error *error)
{
    const struct resident *resident = resident_at(address, error);
    return resident ? dup(resident->socket) : real_tcp_listen(&(struct address){LOOPBACK}, error);
}

FAKE(tcp_dial);
int fake_tcp_dial(const struct address *address, uint64_t timeout_us, int cancel_fd,
                  struct error *error)
{
    const struct resident *resident = resident_at(address, error);
    return resident ? real_tcp_dial(&resident->address, timeout_us, cancel_fd, error) : -1;
}

FAKE(loop_run);
void fake_loop_run(struct loop *loop)
{
    if (self && !self->loop) {
        self->loop = loop;
        sem_post(&started);
    }
    real_loop_run(loop);
}

static void reserve_port(struct resident *resident)
{
    struct error error;
    struct sockaddr_in bound = {0};
    resident->address = (struct address){LOOPBACK};
    MUST((resident->socket = real_tcp_listen(&resident->address, &error)) >= 0);
    getsockname(resident->socket, (struct sockaddr *)&bound, &(socklen_t){sizeof bound});
    resident->address.port = ntohs(bound.sin_port);
}

static void *run(void *context)
{
    self = context;
    char *arguments[] = {"lab", "--config", (char *)lab_members[self->host].config->path, NULL};
    assert(self->main(COUNT_OF(arguments) - 1, arguments) == STATUS_OK);
    return NULL;
}

void lab_daemons_start(void)
{
    AUTO_ARENA arena = {0};
    struct error error;
    for (size_t i = 0; i < COUNT_OF(residents); i++) {
        if (!residents[i].address.port)
            reserve_port(&residents[i]);
    }
    file_remove_tree(AT_FDCWD, fuzz_path(&arena, "state"));
    sem_init(&started, 0, 0);

    /* The daemons would take these signals for themselves. */
    struct sigaction interrupt, terminate;
    sigaction(SIGINT, NULL, &interrupt);
    sigaction(SIGTERM, NULL, &terminate);
    for (size_t i = 0; i < COUNT_OF(residents); i++) {
        residents[i].loop = NULL;
        MUST(thread_start(&residents[i].thread, run, &residents[i], &error));
        while (sem_wait(&started) != 0)
            continue;
    }
    sigaction(SIGINT, &interrupt, NULL);
    sigaction(SIGTERM, &terminate, NULL);
}

static void stop_loop(void *loop)
{
    loop_stop(loop);
}

void lab_daemons_stop(void)
{
    for (size_t i = COUNT_OF(residents); i-- > 0;) {
        loop_post(residents[i].loop, stop_loop, residents[i].loop);
        pthread_join(residents[i].thread, NULL);
    }
}
