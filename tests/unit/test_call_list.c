#include "common/net/call_list.h"
#include "proto/link.pb-c.h"
#include "tests/support/suite.h"

struct outcome {
    unsigned count;
    struct error error;
};

static void note(void *context, const void *answer, const struct error *error)
{
    struct outcome *outcome = context;
    outcome->count++;
    if (!answer)
        outcome->error = *error;
}

START_TEST(a_call_ends_once_by_its_answer_or_its_age_unless_it_is_forgotten)
{
    AUTO_ARENA arena = {0};
    struct call_list list = {0};
    struct outcome late = {0}, answered = {0}, forgotten = {0};
    struct frame late_answer = {"Done"}, answer = {"Done"};
    late_answer.answers = call_list_add(&list, &sheaf__done__descriptor, note, &late);
    answer.answers = call_list_add(&list, &sheaf__done__descriptor, note, &answered);
    call_list_add(&list, &sheaf__done__descriptor, note, &forgotten);

    call_list_answer(&list, &answer, &arena);
    call_list_forget(&list, &forgotten);
    for (int i = 0; i < 30; i++)
        call_list_tick(&list, "hub");
    ck_assert_uint_eq(late.count, 0);
    call_list_tick(&list, "hub");
    call_list_answer(&list, &late_answer, &arena);

    ck_assert_uint_eq(late.count, 1);
    ck_assert_str_eq(late.error.text, "hub: no answer in 30 s");
    ck_assert_uint_eq(answered.count, 1);
    ck_assert_int_eq(answered.error.status, STATUS_OK);
    ck_assert_uint_eq(forgotten.count, 0);
}

SUITE(&a_call_ends_once_by_its_answer_or_its_age_unless_it_is_forgotten);
