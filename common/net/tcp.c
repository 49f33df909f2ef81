#include "common/net/tcp.h"

#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/base/text.h"

#include <errno.h>
#include <linux/tcp.h>
#include <netdb.h>
#include <netinet/in.h>
#include <poll.h>
#include <stdio.h>
#include <sys/resource.h>

#define NEXT_ADDRESS_DELAY_US (200 * MILLISECOND_US)
enum { ATTEMPT_LIMIT = 8 };

static void set_option(int fd, int level, int name, int value)
{
    setsockopt(fd, level, name, &value, sizeof value);
}

static void tune(int fd)
{
    set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
    set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, 30);
    set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, 10);
    set_option(fd, IPPROTO_TCP, TCP_KEEPCNT, 3);
}

static int open_socket(const struct addrinfo *target)
{
    return socket(target->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

static struct addrinfo *resolve(const char *host, uint16_t port, struct error *error)
{
    char service[8];
    snprintf(service, sizeof service, "%u", port);
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    struct addrinfo *targets = NULL;
    int failure = getaddrinfo(host, service, &hints, &targets);
    if (failure)
        error_set(error, STATUS_UNAVAILABLE, "cannot resolve %s: %s", host, gai_strerror(failure));
    return failure ? NULL : targets;
}

static void free_targets(struct addrinfo **targets)
{
    if (*targets)
        freeaddrinfo(*targets);
}

/* Connection attempts that run side by side. The first watched descriptor cancels them. */
struct race {
    struct pollfd watched[1 + ATTEMPT_LIMIT];
    nfds_t count;
    int last_errno;
};

static void race_enter(struct race *race, const struct addrinfo *target)
{
    int fd = open_socket(target);
    if (fd >= 0 &&
        (connect(fd, target->ai_addr, target->ai_addrlen) == 0 || errno == EINPROGRESS)) {
        race->watched[race->count++] = (struct pollfd){.fd = fd, .events = POLLOUT};
    } else {
        race->last_errno = errno;
        file_close(&fd);
    }
}

/* Takes out the attempts that have ended, and returns one that connected, or -1. */
static int race_judge(struct race *race)
{
    for (nfds_t i = race->count - 1; i > 0; i--) {
        struct pollfd attempt = race->watched[i];
        if (!attempt.revents)
            continue;
        race->watched[i] = race->watched[--race->count];
        getsockopt(attempt.fd, SOL_SOCKET, SO_ERROR, &race->last_errno, &(socklen_t){sizeof(int)});
        if (race->last_errno == 0)
            return attempt.fd;
        file_close(&attempt.fd);
    }
    return -1;
}

int tcp_dial(const struct address *address, uint64_t timeout_us, int cancel_fd, struct error *error)
{
    AUTO(free_targets) struct addrinfo *targets = resolve(address->host, address->port, error);
    if (!targets)
        return -1;

    /* Counted from here: a resolver takes seconds to pass over a name server that is down. */
    uint64_t deadline_us = clock_now_us() + timeout_us;
    struct race race = {.watched = {{.fd = cancel_fd, .events = POLLIN}}, .count = 1};
    int fd = -1;
    for (const struct addrinfo *next = targets; fd < 0 && (next || race.count > 1);) {
        uint64_t now_us = clock_now_us();
        if (now_us >= deadline_us || race.watched[0].revents) {
            race.last_errno = race.watched[0].revents ? ECANCELED : ETIMEDOUT;
            break;
        }
        if (next && race.count <= ATTEMPT_LIMIT) {
            race_enter(&race, next);
            next = next->ai_next;
        }
        int wait_ms = (int)(MIN(deadline_us - now_us, NEXT_ADDRESS_DELAY_US) / MILLISECOND_US) + 1;
        if (race.count > 1 && poll(race.watched, race.count, wait_ms) > 0)
            fd = race_judge(&race);
    }
    while (race.count > 1)
        file_close(&race.watched[--race.count].fd);

    errno = race.last_errno;
    if (fd >= 0)
        tune(fd);
    else
        error_set_errno(error, errno == ECANCELED ? STATUS_INTERRUPTED : STATUS_UNAVAILABLE,
                        "cannot connect");
    return fd;
}

static int bind_to(const char *host, uint16_t port, struct error *error)
{
    AUTO(free_targets) struct addrinfo *targets = resolve(host, port, error);
    for (const struct addrinfo *target = targets; target; target = target->ai_next) {
        int fd = open_socket(target);
        set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
        set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 0);
        if (fd >= 0 && bind(fd, target->ai_addr, target->ai_addrlen) == 0)
            return fd;
        error_set_errno(error, STATUS_OTHER, "cannot listen on port %u of %s", port, host);
        file_close(&fd);
        if (errno == EADDRINUSE)
            break;
    }
    return -1;
}

int tcp_listen(const struct address *address, struct error *error)
{
    const char *everywhere = tcp_is_local("::") ? "::" : "0.0.0.0";
    int fd = bind_to(*address->host ? address->host : everywhere, address->port, error);
    if (fd >= 0 && listen(fd, SOMAXCONN) != 0) {
        error_set_errno(error, STATUS_OTHER, "cannot listen on port %u", address->port);
        file_close(&fd);
    }
    return fd;
}

int tcp_accept(int listener, struct address *peer)
{
    struct sockaddr_storage from;
    socklen_t size = sizeof from;
    int fd = accept4(listener, (struct sockaddr *)&from, &size, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0)
        return -1;
    tune(fd);
    char service[8] = "0";
    *peer = (struct address){0};
    getnameinfo((struct sockaddr *)&from, size, peer->host, sizeof peer->host, service,
                sizeof service, NI_NUMERICHOST | NI_NUMERICSERV);
    peer->port = (uint16_t)strtoul(service, NULL, 10);
    return fd;
}

bool tcp_has_hung_up(int fd)
{
    return poll(&(struct pollfd){.fd = fd, .events = POLLRDHUP}, 1, 0) > 0;
}

size_t tcp_descriptor_limit(void)
{
    struct rlimit descriptors;
    return getrlimit(RLIMIT_NOFILE, &descriptors) == 0 ? descriptors.rlim_cur : SIZE_MAX;
}

bool tcp_is_local(const char *host)
{
    struct error ignored;
    AUTO_CLOSE int fd = bind_to(host, 0, &ignored);
    return fd >= 0;
}

void tcp_limit_unsent(int fd, uint64_t bytes)
{
    set_option(fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, (int)MIN(bytes, INT32_MAX));
}

void tcp_await_bytes(int fd, uint64_t bytes)
{
    set_option(fd, SOL_SOCKET, SO_RCVLOWAT, (int)MIN(bytes, INT32_MAX));
}

static struct tcp_info info_of(int fd)
{
    struct tcp_info info = {0};
    getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &(socklen_t){sizeof info});
    return info;
}

uint64_t tcp_round_trip_us(int fd)
{
    return info_of(fd).tcpi_rtt;
}

uint32_t tcp_disordered_packets(int fd)
{
    return info_of(fd).tcpi_rcv_ooopack;
}
