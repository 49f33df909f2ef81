/* What every Check program starts from. It defines its tests, and lists them with SUITE. */
#pragma once

#include "common/base/error.h"
#include "common/base/random.h"

#include <check.h>
#include <string.h>

extern const TTest **const suite_tests[];

/* SUITE(&test_this, &test_that) */
#define SUITE(...) const TTest **const suite_tests[] = {__VA_ARGS__, NULL}

/* A generator whose seed is printed with the results; set SHEAF_SEED to repeat a run. */
struct random suite_random(void);

/* An empty folder, which is removed when the program ends. */
const char *suite_folder(void);

/* These two need a `struct error error` in scope. */
#define ASSERT_OK(call) ck_assert_msg(call, "%s failed: %s", #call, error.text)
#define ASSERT_FAILS(call, expected_status, words)                                     \
    do {                                                                               \
        ck_assert_msg(!(call), "%s succeeded", #call);                                 \
        ck_assert_msg(strstr(error.text, words), "no '%s' in: %s", words, error.text); \
        ck_assert_int_eq(error.status, expected_status);                               \
    } while (0)
