/*
 * Inventories and configs. A refusal names the file; the way in which a file was saved does not
 * matter; and each config that `sheaf grid init` would write says what the inventory did.
 */
#include "clientd/grid/config_text.h"
#include "tests/fuzz/fuzz.h"

#define PATH "etc/lab.ini"

enum { MEMBERS_CHECKED = 4 };

static void assert_same_keys(const struct config_section *a, const struct config_section *b)
{
    assert(a->lines.count == b->lines.count);
    for (size_t i = 0; i < a->lines.count; i++) {
        assert(text_equal(a->lines.items[i].key, b->lines.items[i].key));
        assert(text_equal(a->lines.items[i].value, b->lines.items[i].value));
    }
}

static void check_member(const struct config *inventory, const struct member *member)
{
    assert(text_is_label(member->name) && text_is_label(member->site));
    if (member->is_host)
        assert(address_host_is_valid(member->address) &&
               member_address(member, DAEMON_SERVERD).port > member->port);

    struct error error;
    AUTO_FREE char *text = config_text_new(inventory, member);
    struct config *config = config_parse(PATH, text, strlen(text), &error);
    MUST(config);
    assert(text_equal(config->self->name, member->name));
    assert_same_keys(&config->self->section, &member->section);
    assert_same_keys(&config->grid.section, &inventory->grid.section);
    config_free(config);
}

/* As Windows would save ASCII text: in UTF-16 with a mark, and with CRLF. */
static struct config *parse_resaved(const char *text, struct error *error)
{
    AUTO_FREE uint16_t *wide = NEW_ARRAY(uint16_t, 2 * strlen(text) + 1);
    size_t count = 0;
    wide[count++] = 0xfeff;
    for (; *text; text++) {
        if (*text == '\n')
            wide[count++] = '\r';
        wide[count++] = (uint16_t)*text;
    }
    return config_parse(PATH, (const char *)wide, count * sizeof *wide, error);
}

static void check_resaved(const char *text, const struct config *config, const struct error *error)
{
    struct error other_error;
    struct config *other = parse_resaved(text, &other_error);
    assert(!config == !other);
    if (!config) {
        assert(text_equal(error->text, other_error.text));
        return;
    }
    assert(config->members.count == other->members.count);
    for (size_t i = 0; i < config->members.count; i++)
        assert_same_keys(&config->members.items[i].section, &other->members.items[i].section);
    config_free(other);
}

static bool is_plain_ascii(const uint8_t *data, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        if (data[i] == 0 || data[i] == '\r' || data[i] > 0x7f)
            return false;
    }
    return true;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    AUTO_ARENA arena = {0};
    struct error error;
    struct config *config = config_parse(PATH, (const char *)data, size, &error);
    assert(config || (error.status == STATUS_USAGE && text_starts_with(error.text, PATH ":")));
    for (size_t i = 0; config && i < MIN(config->members.count, MEMBERS_CHECKED); i++)
        check_member(config, &config->members.items[i]);
    if (is_plain_ascii(data, size))
        check_resaved(arena_copy(&arena, data, size), config, &error);
    config_free(config);
    return 0;
}
