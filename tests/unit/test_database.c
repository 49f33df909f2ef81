#include "common/base/database.h"
#include "common/base/file.h"
#include "common/base/text.h"
#include "tests/support/suite.h"

#define FIRST "CREATE TABLE t (a INTEGER UNIQUE); INSERT INTO t VALUES (1)"

static const struct database_schema old = {"table", (const char *[]){FIRST, NULL}};
static const struct database_schema new = {
    "table", (const char *[]){FIRST, "UPDATE t SET a = a + 10", NULL}};

static uint64_t sum(struct database *database)
{
    struct error error;
    database_begin(database);
    uint64_t total = DATABASE_RUN(database, "SELECT sum(a) FROM t");
    ASSERT_OK(database_end(database, &error));
    return total;
}

START_TEST(an_older_format_is_upgraded_once_and_a_newer_left_untouched)
{
    struct error error;
    AUTO_FREE char *path = text_new("%s/db", suite_folder());
    database_close(database_open(path, &old, &error));
    for (int i = 0; i < 2; i++) {
        struct database *database = database_open(path, &new, &error);
        ASSERT_OK(database);
        ck_assert_uint_eq(sum(database), 11);
        database_close(database);
    }
    size_t size;
    AUTO_FREE char *before = file_load(path, MIB, &size, &error);
    ASSERT_FAILS(database_open(path, &old, &error), STATUS_OTHER, "this table has format 2");
    AUTO_FREE char *after = file_load(path, MIB, &size, &error);
    ck_assert_mem_eq(before, after, size);
}

START_TEST(a_failed_statement_undoes_its_whole_transaction)
{
    struct error error;
    AUTO_FREE char *path = text_new("%s/db", suite_folder());
    struct database *database = database_open(path, &old, &error);
    database_begin(database);
    for (uint64_t value = 3; value-- > 0;)
        DATABASE_RUN(database, "INSERT INTO t VALUES (?)", SQL_NUMBER(value));
    ASSERT_FAILS(database_end(database, &error), STATUS_DISK, "UNIQUE");
    ck_assert_uint_eq(sum(database), 1);
    database_close(database);
}

SUITE(&an_older_format_is_upgraded_once_and_a_newer_left_untouched,
      &a_failed_statement_undoes_its_whole_transaction);
