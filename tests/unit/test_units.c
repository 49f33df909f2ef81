#include "common/base/address.h"
#include "common/base/clock.h"
#include "common/base/text.h"
#include "common/base/throttle.h"
#include "common/base/units.h"
#include "tests/support/suite.h"

typedef bool parse_fn(const char *text, uint64_t *value, struct error *error);

START_TEST(quantities_are_read_as_people_write_them)
{
    static const struct {
        parse_fn *parse;
        const char *text;
        uint64_t value;
    } cases[] = {
        {units_parse_size, "0", 0},
        {units_parse_size, "64KiB", 65536},
        {units_parse_size, "1.5G", 1610612736},
        {units_parse_size, "10MB", 10000000},
        {units_parse_size, "3 kB", 3000},
        {units_parse_size, "2t", 2199023255552},
        {units_parse_size, "9007199254740993", 9007199254740993},
        {units_parse_rate, "50MB/s", 50000000},
        {units_parse_rate, "1M/s", 1048576},
        {units_parse_rate, "400Mbit", 50000000},
        {units_parse_rate, "61.5 Mbit/s", 7687500},
        {units_parse_rate, "0", 0},
        {units_parse_duration, "30", 30 * SECOND_US},
        {units_parse_duration, "0.25", 250 * MILLISECOND_US},
        {units_parse_duration, "10m", 10 * MINUTE_US},
        {units_parse_duration, "10 minutes", 10 * MINUTE_US},
        {units_parse_duration, "500ms", 500 * MILLISECOND_US},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct error error;
        uint64_t value;
        ASSERT_OK(cases[i].parse(cases[i].text, &value, &error));
        ck_assert_uint_eq(value, cases[i].value);
    }
}

START_TEST(doubtful_quantities_are_refused)
{
    static const char *const sizes[] = {"",      "-1", "1e3",   "0x10", "nan",  "1,5G",
                                        "1.2.3", "5X", "9000P", "0.1",  "1.500"};
    static const char *const rates[] = {"50", "50MB", "50Mb/s", "50MBps", "50MB/h", "/s"};
    struct error error;
    uint64_t value;
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        ASSERT_FAILS(units_parse_size(sizes[i], &value, &error), STATUS_USAGE, "not a size");
    for (size_t i = 0; i < COUNT_OF(rates); i++)
        ASSERT_FAILS(units_parse_rate(rates[i], &value, &error), STATUS_USAGE, "not a rate");
}

START_TEST(quantities_are_shown_briefly)
{
    ck_assert_str_eq(units_size(1023).text, "1023 B");
    ck_assert_str_eq(units_size(MIB - 1).text, "1.0 MiB");
    ck_assert_str_eq(units_size(UINT64_MAX).text, "16.0 EiB");
    ck_assert_str_eq(units_duration(125).text, "2 min 5 s");
    ck_assert_str_eq(units_date(86400 * SECOND_US).text, "1970-01-02T00:00:00Z");
}

START_TEST(addresses_take_every_form)
{
    static const char *const cases[][2] = {
        {"hub.lab:80", "hub.lab:80"}, {"192.0.2.1", "192.0.2.1:0"},           {"::1", "[::1]:0"},
        {"[::1]", "[::1]:0"},         {"[2001:db8::1]:9", "[2001:db8::1]:9"}, {":9100", ":9100"}};
    static const char *const wrong[] = {"",          "hub:", "hub:0", "hub:65536",
                                        "300.1.1.1", "a b",  "[",     "[]"};
    struct error error;
    struct address address;
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        ASSERT_OK(address_parse(cases[i][0], &address, &error));
        ck_assert_str_eq(address_format(&address).text, cases[i][1]);
    }
    for (size_t i = 0; i < COUNT_OF(wrong); i++)
        ASSERT_FAILS(address_parse(wrong[i], &address, &error), STATUS_USAGE, "'");
}

START_TEST(foreign_text_cannot_reach_a_terminal)
{
    AUTO_FREE char *shown = text_printable("ż\x1b[m\n\xff\xc2\x9b\xed\xa0\x80");
    ck_assert_str_eq(shown, "ż\\x1b[m\\x0a\\xff\\xc2\\x9b\\xed\\xa0\\x80");
    AUTO_FREE char *turned = text_printable("a\xe2\x80\xae"
                                            "txt.exe\xe2\x80\xac\u2028");
    ck_assert_str_eq(turned, "a\\xe2\\x80\\xaetxt.exe\\xe2\\x80\\xac\\xe2\\x80\\xa8");
    ck_assert(text_is_utf8("żółw 🐢") && !text_is_utf8("\xc0\xaf") && !text_is_utf8("\xe2\x82"));
}

START_TEST(a_throttle_spaces_bytes_at_its_rate_and_saves_up_little)
{
    struct throttle throttle;
    throttle_init(&throttle, 1000);
    uint64_t first_us = throttle_reserve(&throttle, 500, MINUTE_US);
    ck_assert_uint_eq(first_us, 490 * MILLISECOND_US);
    ck_assert_uint_eq(throttle_reserve(&throttle, 1000, MINUTE_US), first_us + SECOND_US);
    ck_assert_uint_eq(throttle_reserve(&throttle, 500, 2 * MINUTE_US), first_us);
    throttle_set_rate(&throttle, 0);
    ck_assert_uint_eq(throttle_reserve(&throttle, GIB, 2 * MINUTE_US), 0);
}

SUITE(&quantities_are_read_as_people_write_them, &doubtful_quantities_are_refused,
      &quantities_are_shown_briefly, &addresses_take_every_form,
      &foreign_text_cannot_reach_a_terminal,
      &a_throttle_spaces_bytes_at_its_rate_and_saves_up_little);
