/* The queue's rules that need no daemon. */
#include "clientd/queue/place.h"
#include "clientd/queue/retry.h"
#include "tests/support/suite.h"

#include <errno.h>
#include <unistd.h>

static bool is_retried(enum status status, int cause)
{
    struct error error;
    errno = cause;
    error_set_errno(&error, status, "cannot write");
    error_prefix(&error, "job 1");
    return retry_may_help(&error);
}

START_TEST(only_what_may_pass_is_retried)
{
    ck_assert(is_retried(STATUS_UNAVAILABLE, ECONNREFUSED));
    ck_assert(is_retried(STATUS_DISK, ENOSPC) && is_retried(STATUS_DISK, EDQUOT));
    ck_assert(!is_retried(STATUS_DISK, EACCES) && !is_retried(STATUS_DISK, ENOTDIR));
    ck_assert(!is_retried(STATUS_NOT_FOUND, 0) && !is_retried(STATUS_DENIED, 0));
    ck_assert(!is_retried(STATUS_CORRUPT, EIO) && !is_retried(STATUS_USAGE, 0));
}

START_TEST(pauses_double_up_to_a_limit)
{
    ck_assert_uint_eq(retry_pause_us(SECOND_US, 1), SECOND_US);
    ck_assert_uint_eq(retry_pause_us(SECOND_US, 4), 8 * SECOND_US);
    ck_assert_uint_eq(retry_pause_us(SECOND_US, 11), 10 * MINUTE_US);
    ck_assert_uint_eq(retry_pause_us(SECOND_US, UINT64_MAX), 10 * MINUTE_US);
}

static const char *folder;

static bool overlap(const char *a, const char *b)
{
    AUTO_ARENA arena = {0};
    return place_overlaps(place_of(arena_format(&arena, "%s/%s", folder, a), &arena),
                          place_of(arena_format(&arena, "%s/%s", folder, b), &arena));
}

START_TEST(destinations_overlap_however_they_are_spelled)
{
    AUTO_ARENA arena = {0};
    folder = suite_folder();
    ck_assert_int_eq(symlink(".", arena_format(&arena, "%s/here", folder)), 0);
    ck_assert(overlap("new/a", "here/new//./a/"));
    ck_assert(overlap("new/a", "other/../here/new/a"));
    ck_assert(overlap("new/a/b", "new") && overlap("new", "new/a/b"));
    ck_assert(!overlap("new/a", "new/ab") && !overlap("new/a", "new/a/../b"));
    ck_assert_str_eq(place_of("/../..", &arena), "/");
}

SUITE(&only_what_may_pass_is_retried, &pauses_double_up_to_a_limit,
      &destinations_overlap_however_they_are_spelled);
