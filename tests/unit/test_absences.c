#include "serverd/upkeep/absences.h"
#include "tests/support/suite.h"

enum { PATIENCE_US = 100 };

static bool observe(struct absences *absences, bool live, uint64_t now_us)
{
    Sheaf__Server server = SHEAF__SERVER__INIT;
    server.name = "a";
    server.live = live;
    Sheaf__Servers servers = SHEAF__SERVERS__INIT;
    servers.servers = &(Sheaf__Server *){&server};
    servers.n_servers = 1;
    return absences_observe(absences, &servers, PATIENCE_US, now_us);
}

START_TEST(a_server_is_gone_only_after_an_unbroken_absence)
{
    struct absences *absences = absences_new();
    ck_assert(observe(absences, true, 0));
    ck_assert(observe(absences, false, 10));
    ck_assert(observe(absences, true, 90));
    ck_assert(observe(absences, false, 100));
    ck_assert(!observe(absences, false, 199));
    ck_assert(!absences_is_gone(absences, "a", 199));
    ck_assert(observe(absences, false, 200));
    ck_assert(absences_is_gone(absences, "a", 200));
    absences_free(absences);
}

START_TEST(time_spent_cut_off_does_not_count)
{
    struct absences *absences = absences_new();
    observe(absences, false, 0);
    absences_reset(absences);
    observe(absences, false, 1000);
    ck_assert(!absences_is_gone(absences, "a", 1000));
    observe(absences, false, 1100);
    ck_assert(absences_is_gone(absences, "a", 1100));
    absences_free(absences);
}

START_TEST(a_server_that_the_index_has_forgotten_is_timed_too)
{
    struct absences *absences = absences_new();
    ck_assert(!absences_is_gone(absences, "b", 50));
    observe(absences, true, 149);
    ck_assert(!absences_is_gone(absences, "b", 149));
    ck_assert(observe(absences, true, 150));
    ck_assert(absences_is_gone(absences, "b", 150));
    absences_free(absences);
}

SUITE(&a_server_is_gone_only_after_an_unbroken_absence, &time_spent_cut_off_does_not_count,
      &a_server_that_the_index_has_forgotten_is_timed_too);
