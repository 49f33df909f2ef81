#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/base/thread.h"
#include "common/net/tcp.h"
#include "tests/support/suite.h"

#include <dlfcn.h>
#include <netdb.h>

static uint64_t resolving_us;

/* Stands in for the C library's, which it delays. */
int slow_getaddrinfo(const char *host, const char *service, const struct addrinfo *hints,
                     struct addrinfo **targets) __asm__("getaddrinfo");

int slow_getaddrinfo(const char *host, const char *service, const struct addrinfo *hints,
                     struct addrinfo **targets)
{
    __typeof__(slow_getaddrinfo) *real = dlsym(RTLD_NEXT, "getaddrinfo");
    halt_sleep(NULL, resolving_us, &(struct error){0});
    return real(host, service, hints, targets);
}

START_TEST(a_slow_resolver_does_not_use_up_the_time_to_connect)
{
    struct error error;
    struct address address = {"127.0.0.1"};
    AUTO_CLOSE int listener = tcp_listen(&address, &error);
    ASSERT_OK(listener >= 0);
    struct sockaddr_in bound = {0};
    ck_assert_int_eq(getsockname(listener, (struct sockaddr *)&bound, &(socklen_t){sizeof bound}),
                     0);
    address.port = ntohs(bound.sin_port);

    resolving_us = SECOND_US;
    AUTO_CLOSE int fd = tcp_dial(&address, resolving_us, -1, &error);
    ASSERT_OK(fd >= 0);
}

SUITE(&a_slow_resolver_does_not_use_up_the_time_to_connect);
