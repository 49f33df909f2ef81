/* The two parsers that strangers reach: a link's token, and the Range header. */
#include "serverd/https/byte_range.h"
#include "serverd/https/token.h"
#include "tests/support/suite.h"

static const struct token_secret secret = {{1, 2, 3}};
static const struct grant issued = {{{0xab, 0xcd}}, 1000, {{[19] = 7}}};

static bool check(const struct token_secret *with, const char *path, uint64_t now_us,
                  struct error *error)
{
    return token_check(with, path, now_us, &(struct grant){0}, &(const char *){0}, error);
}

START_TEST(a_token_gives_back_its_grant_until_it_expires)
{
    AUTO_ARENA arena = {0};
    const char *path =
        arena_format(&arena, "%s/root/a%%20b", token_issue(&secret, &issued, &arena));
    struct grant grant;
    const char *rest;
    struct error error;
    ASSERT_OK(token_check(&secret, path, 999, &grant, &rest, &error));
    ck_assert_str_eq(rest, "root/a%20b");
    ck_assert(digest_equal(&grant.version, &issued.version));
    ck_assert(serial_equal(&grant.sharer, &issued.sharer));
    ASSERT_FAILS(check(&secret, path, 1000, &error), STATUS_DENIED, "expired");
    ASSERT_FAILS(check(&(struct token_secret){{1, 2, 4}}, path, 0, &error), STATUS_DENIED,
                 "did not give out");
}

START_TEST(no_change_to_a_token_and_no_part_of_one_passes)
{
    AUTO_ARENA arena = {0};
    char *path = arena_format(&arena, "%s/", token_issue(&secret, &issued, &arena));
    struct error error;
    size_t accepted = 0;
    for (char *at = path; *at; at++) {
        char original = *at;
        for (int byte = 0; byte < 256; byte++) {
            *at = (char)byte;
            accepted += check(&secret, path, 0, &error);
        }
        *at = original;
    }
    ck_assert_uint_eq(accepted, strlen(path)); /* the original, once for each place */
}

START_TEST(ranges_are_read_as_the_standard_says)
{
    static const struct {
        const char *header;
        uint64_t size;
        enum byte_range_verdict verdict;
        struct range range;
    } cases[] = {
        {"bytes=0-0", 10, BYTE_RANGE_PART, {0, 1}},
        {"Bytes= 2-9 ", 10, BYTE_RANGE_PART, {2, 10}},
        {"bytes=9-", 10, BYTE_RANGE_PART, {9, 10}},
        {"bytes=-3", 10, BYTE_RANGE_PART, {7, 10}},
        {"bytes=-30", 10, BYTE_RANGE_PART, {0, 10}},
        {"bytes=3-99999999999999999999999", 10, BYTE_RANGE_PART, {3, 10}},
        {"bytes=5000000000-", 6000000000, BYTE_RANGE_PART, {5000000000, 6000000000}},
        {"bytes=10-", 10, BYTE_RANGE_UNSATISFIABLE},
        {"bytes=18446744073709551616-", 10, BYTE_RANGE_UNSATISFIABLE},
        {"bytes=-0", 10, BYTE_RANGE_UNSATISFIABLE},
        {"bytes=0-", 0, BYTE_RANGE_UNSATISFIABLE},
        {"bytes=-1", 0, BYTE_RANGE_WHOLE},
    };
    static const char *const ignored[] = {
        NULL,        "",           "bytes",      "bytes=",     "bytes=-",   "bytes=5",
        "bytes=5-4", "bytes=+1-2", "bytes=1--2", "bytes=1-2x", "lines=1-2", "bytes=0-1,3-4"};
    struct range range;
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        ck_assert_msg(byte_range_parse(cases[i].header, cases[i].size, &range) ==
                              cases[i].verdict &&
                          range.begin == cases[i].range.begin && range.end == cases[i].range.end,
                      "%s", cases[i].header);
    }
    for (size_t i = 0; i < COUNT_OF(ignored); i++) {
        ck_assert_msg(byte_range_parse(ignored[i], 10, &range) == BYTE_RANGE_WHOLE &&
                          range_size(range) == 10,
                      "header %zu", i);
    }
}

SUITE(&a_token_gives_back_its_grant_until_it_expires,
      &no_change_to_a_token_and_no_part_of_one_passes, &ranges_are_read_as_the_standard_says);
