#include "common/base/clock.h"
#include "serverd/precedence.h"
#include "tests/support/suite.h"

/* Serves a user without a break, and counts the milliseconds in which background data may go. */
static int admitted_while_busy(struct precedence *precedence, uint64_t begin_us, uint64_t end_us)
{
    int admitted = 0;
    for (uint64_t now_us = begin_us; now_us < end_us; now_us += MILLISECOND_US) {
        precedence_begin_user(precedence, now_us);
        admitted += precedence_admit_background(precedence, now_us);
        precedence_end_user(precedence, now_us);
    }
    return admitted;
}

START_TEST(background_data_waits_for_users_and_then_trickles)
{
    struct precedence precedence = {0};
    ck_assert(precedence_admit_background(&precedence, 0));
    ck_assert_int_eq(admitted_while_busy(&precedence, 0, 2 * MINUTE_US), 0);
    ck_assert_int_eq(admitted_while_busy(&precedence, 2 * MINUTE_US, 2 * MINUTE_US + SECOND_US),
                     20);

    ck_assert(precedence_admit_background(&precedence, 3 * MINUTE_US));
    ck_assert_int_eq(admitted_while_busy(&precedence, 3 * MINUTE_US, 4 * MINUTE_US), 0);
}

SUITE(&background_data_waits_for_users_and_then_trickles);
