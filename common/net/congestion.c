#include "common/net/congestion.h"

#include "common/base/clock.h"
#include "common/base/text.h"

#include <linux/tcp.h>
#include <netinet/in.h>
#include <sys/socket.h>

#define REVIEW_US (50 * MILLISECOND_US)

/* On a shorter path, CUBIC recovers from a loss before it matters. */
#define LONG_PATH_US (2 * MILLISECOND_US)

static bool choose(int fd, const char *algorithm)
{
    return setsockopt(fd, IPPROTO_TCP, TCP_CONGESTION, algorithm, (socklen_t)strlen(algorithm)) ==
           0;
}

static bool leave_bbr(int fd)
{
    char algorithm[32] = "";
    getsockopt(fd, IPPROTO_TCP, TCP_CONGESTION, algorithm, &(socklen_t){sizeof algorithm - 1});
    return text_equal(algorithm, "bbr") && choose(fd, "cubic");
}

static bool return_to_bbr_if_lossy(int fd)
{
    struct tcp_info info = {0};
    getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &(socklen_t){sizeof info});
    return info.tcpi_total_retrans > info.tcpi_dsack_dups && info.tcpi_min_rtt >= LONG_PATH_US &&
           choose(fd, "bbr");
}

void congestion_review(struct congestion *congestion, int fd)
{
    uint64_t now_us = clock_now_us();
    if (now_us < congestion->next_review_us)
        return;
    bool settled = congestion->next_review_us == 0 ? !leave_bbr(fd) : return_to_bbr_if_lossy(fd);
    congestion->next_review_us = settled ? NEVER_US : now_us + REVIEW_US;
}
