#include "clientd/grid/config_text.h"
#include "common/base/config.h"
#include "tests/support/suite.h"

static const char clean[] = "[grid]\nname = lab\n"
                            "[host store1]\naddress = 192.0.2.11\ndaemons = rlsd, serverd\n"
                            "state = data #1\nserverd.rate-limit = 50MB/s\n[user ops]\n";

static struct config *parse(const char *text, struct error *error)
{
    return config_parse("etc/lab.ini", text, strlen(text), error);
}

static void assert_is_the_lab(struct config *config, const struct error *error, const char *state)
{
    ck_assert_msg(config, "%s", error->text);
    ck_assert_str_eq(config->grid.name, "lab");
    const struct member *host = config_find(config, "store1");
    ck_assert_str_eq(host->address, "192.0.2.11");
    ck_assert_uint_eq(host->daemons, 1 << DAEMON_RLSD | 1 << DAEMON_SERVERD);
    ck_assert_str_eq(host->state, state);
    ck_assert_uint_eq(host->serverd.rate_limit, 50000000);
    ck_assert_uint_eq(member_address(host, DAEMON_SERVERD).port, 7652);
    ck_assert_str_eq(host->site, "main");
    config_free(config);
}

START_TEST(an_untidy_file_means_the_same_as_a_clean_one)
{
    struct error error;
    assert_is_the_lab(parse(clean, &error), &error, "etc/data");
    AUTO_FREE char *untidy = text_new(
        "\xef\xbb\xbf; %0300d\r\n [ GRID ] # ours\r\n\tName: \"lab\" ; short\r\n\r\n[Host  "
        "store1]\r"
        "  ADDRESS=192.0.2.11\t# eth0\n  daemons = RLSD,Serverd,\n  state = '/srv/%0300d #1'\n"
        "  Serverd.Rate_Limit\xc2\xa0= “50 MB/s”",
        0, 0);
    AUTO_FREE char *state = text_new("/srv/%0300d #1", 0);
    assert_is_the_lab(parse(untidy, &error), &error, state);
}

START_TEST(utf16_is_read_with_or_without_a_mark)
{
    for (size_t variant = 0; variant < 4; variant++) {
        size_t big_endian = variant % 2;
        size_t skipped = variant / 2 * 2;
        char wide[2 * sizeof clean] = {0};
        wide[big_endian] = '\xff';
        wide[1 - big_endian] = '\xfe';
        for (size_t i = 0; clean[i]; i++)
            wide[2 + 2 * i + big_endian] = clean[i];
        struct error error;
        assert_is_the_lab(
            config_parse("etc/lab.ini", wide + skipped, sizeof wide - skipped, &error), &error,
            "etc/data");
    }
}

START_TEST(a_mistake_gives_its_line_and_the_nearest_spelling)
{
    static const char *const cases[][2] = {
        {"rol = admin", "lab.ini:9: unknown key 'rol'; did you mean 'role'?"},
        {"role = admn",
         "lab.ini:9: role: 'admn' is not one of reader, writer, admin; did you mean 'admin'?"},
        {"role = admin\nrole = reader", "lab.ini:10: 'role' is already set on line 9"},
        {"just words", "lab.ini:9: expected KEY = VALUE"},
        {"[hots b]", "lab.ini:9: unknown section [hots]; did you mean [host]?"},
        {"[host b", "lab.ini:9: a section's heading"},
        {"[host ../b]", "lab.ini:9: [host NAME] needs a name"},
        {"[user Store1]", "lab.ini:9: the name 'Store1' is already used on line 3"},
        {"[user ca]", "lab.ini:9: the name 'ca' is kept"},
        {"[host b]\ndaemons = serverd", "lab.ini:9: host b needs an 'address'"},
        {"[host b]\naddress = b:80", "lab.ini:10: address: 'b:80' has a port"},
        {"[host b]\nport = 70000", "lab.ini:10: port: 70000 is not from 1 to 65526"},
        {"[host b]\naddress = 192.0.2.11\ndaemons = rlsd\nport = 7652",
         "hosts store1 and b would use"},
        {"[host b]\naddress = 192.0.2.11\ndaemons = serverd\nport = 7647\nserverd.https = on",
         "hosts store1 and b would use"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct error error;
        AUTO_FREE char *text = text_new("%s%s\n", clean, cases[i][0]);
        ASSERT_FAILS(parse(text, &error), STATUS_USAGE, cases[i][1]);
    }
}

START_TEST(a_config_made_from_an_inventory_reads_back)
{
    struct error error;
    struct config *inventory = parse("[grid]\nname=lab\n[host store1]\naddress=192.0.2.11\n"
                                     "daemons=serverd,rlsd\nserverd.rate-limit=400Mbit\n"
                                     "state=' say \"hi\" ; ok'\n",
                                     &error);
    ASSERT_OK(inventory);
    AUTO_FREE char *text = config_text_new(inventory, config_find(inventory, "store1"));
    assert_is_the_lab(parse(text, &error), &error, "etc/ say \"hi\" ; ok");
    config_free(inventory);
}

SUITE(&an_untidy_file_means_the_same_as_a_clean_one, &utf16_is_read_with_or_without_a_mark,
      &a_mistake_gives_its_line_and_the_nearest_spelling,
      &a_config_made_from_an_inventory_reads_back);
