#include "common/base/memory.h"
#include "common/base/pool.h"
#include "tests/support/suite.h"

#define BUFFER_COUNT 5

START_TEST(buffers_never_overlap_whether_they_fit_a_huge_page_or_not)
{
    const size_t sizes[] = {4 * KIB, 700 * KIB + 8, MIB, 3 * MIB};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        struct pool *pool = pool_new(sizes[i]);
        uint8_t *buffers[BUFFER_COUNT];
        for (int mark = 0; mark < BUFFER_COUNT; mark++)
            buffers[mark] = memset(pool_take(pool), mark, sizes[i]);
        for (int mark = 0; mark < BUFFER_COUNT; mark++) {
            ck_assert_int_eq(buffers[mark][0], mark);
            ck_assert_int_eq(buffers[mark][sizes[i] - 1], mark);
        }
        pool_free(pool);
    }
}

START_TEST(a_buffer_that_was_given_back_is_used_before_a_fresh_one)
{
    struct pool *pool = pool_new(64 * KIB);
    void *first = pool_take(pool), *second = pool_take(pool);
    pool_give_back(pool, first);
    ck_assert_ptr_eq(pool_take(pool), first);
    void *third = pool_take(pool);
    ck_assert(third != first && third != second);
    pool_free(pool);
}

SUITE(&buffers_never_overlap_whether_they_fit_a_huge_page_or_not,
      &a_buffer_that_was_given_back_is_used_before_a_fresh_one);
