#include "tests/support/suite.h"

#include "common/base/file.h"
#include "common/base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>

enum { TIMEOUT_SECONDS = 300 };

static uint64_t seed;
static char *scratch;

struct random suite_random(void)
{
    return (struct random){seed};
}

const char *suite_folder(void)
{
    static char folder[4096];
    snprintf(folder, sizeof folder, "%s/XXXXXX", scratch);
    ck_assert_ptr_nonnull(mkdtemp(folder));
    return folder;
}

int main(void)
{
    const char *given_seed = getenv("SHEAF_SEED");
    seed = given_seed ? strtoull(given_seed, NULL, 10) : random_unguessable() >> 32;
    printf("SHEAF_SEED=%" PRIu64 "\n", seed);
    fflush(stdout);
    const char *temporary = getenv("TMPDIR");
    scratch = text_new("%s/sheaf-test-XXXXXX", temporary ? temporary : "/tmp");
    if (!mkdtemp(scratch))
        return EXIT_FAILURE;

    Suite *suite = suite_create(program_invocation_short_name);
    for (size_t i = 0; suite_tests[i]; i++) {
        TCase *one = tcase_create((*suite_tests[i])->name); /* for CK_RUN_CASE to pick */
        tcase_set_timeout(one, TIMEOUT_SECONDS);
        tcase_add_test(one, *suite_tests[i]);
        suite_add_tcase(suite, one);
    }
    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    int failed = srunner_ntests_failed(runner);
    srunner_free(runner);
    file_remove_tree(AT_FDCWD, scratch);
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
