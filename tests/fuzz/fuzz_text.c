/* The small parsers, and what makes foreign text safe to show. Each of them gets every input. */
#include "clientd/command.h"
#include "clientd/destination/workspace.h"
#include "clientd/output.h"
#include "common/base/address.h"
#include "common/base/file.h"
#include "common/base/units.h"
#include "common/dataset/name.h"
#include "common/dataset/placement.h"
#include "common/dataset/share.h"
#include "serverd/https/byte_range.h"
#include "serverd/https/token.h"
#include "tests/fuzz/fuzz.h"

#include <fcntl.h>
#include <inttypes.h>

typedef bool quantity_fn(const char *text, uint64_t *value, struct error *error);

static bool is_usage(bool ok, const struct error *error)
{
    assert(ok || (error->status == STATUS_USAGE && *error->text));
    return !ok;
}

/* A whole number of the smallest unit must come back exactly. */
static void check_quantity(const char *text, quantity_fn *parse, uint64_t step, const char *unit)
{
    struct error error;
    uint64_t value, again;
    if (is_usage(parse(text, &value, &error), &error))
        return;
    assert(value <= INT64_MAX && strchr("0123456789.", *text));
    AUTO_FREE char *plain = text_new("%" PRIu64 "%s", value / step, unit);
    MUST(parse(plain, &again, &error));
    assert(again == value - value % step);
}

static void check_address(const char *text)
{
    struct error error;
    struct address address, again;
    if (is_usage(address_parse(text, &address, &error), &error))
        return;
    assert(strstr(text, address.host) && !strpbrk(address.host, " \"'<>&/@\\[]"));
    address.port = MAX(address.port, 1);
    MUST(address_parse(address_format(&address).text, &again, &error));
    assert(text_equal(address.host, again.host) && address.port == again.port);
}

static void check_selector(const char *text, struct arena *arena)
{
    struct error error;
    const Sheaf__Selector *selector = selector_parse(arena, text, &error);
    if (is_usage(selector, &error))
        return;
    const char *at = *selector->id_prefix ? "@" : "";
    const char *whole = arena_format(arena, "%s%s%s", selector->name, at, selector->id_prefix);
    assert(text_starts_with(text, selector->name) && strcasecmp(whole, text) == 0);
}

static void check_shown(const char *text)
{
    AUTO_FREE char *printable = text_printable(text);
    assert(fuzz_is_harmless(printable) && !strchr(printable, '\n'));
    assert(!fuzz_is_harmless(text) || text_is_utf8(text));

    json_auto_t *string = output_text(text);
    assert(text_equal(json_string_value(string), text_is_utf8(text) ? text : printable));

    const char *root = share_root_name(text);
    assert(*root && !strchr(root, '/') && !text_equal(root, "..") && fuzz_is_harmless(root));
}

/* Only the very text that we would have issued passes, and only with our secret and in time. */
static void check_token(const char *path, struct arena *arena)
{
    static const struct token_secret ours = {{0}}, theirs = {{1}};
    struct error error;
    struct grant grant, unused;
    const char *rest;
    if (!token_check(&ours, path, 0, &grant, &rest, &error)) {
        assert(error.status == STATUS_DENIED);
        return;
    }
    assert(text_equal(path, arena_format(arena, "%s/%s", token_issue(&ours, &grant, arena), rest)));
    assert(!token_check(&theirs, path, 0, &unused, &rest, &error));
    assert(!token_check(&ours, path, grant.expires_us + 1, &unused, &rest, &error));
}

static void check_byte_range(const char *header)
{
    static const uint64_t sizes[] = {0, 1, 1000, INT64_MAX};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        struct range range, again;
        enum byte_range_verdict verdict = byte_range_parse(header, sizes[i], &range);
        if (verdict == BYTE_RANGE_WHOLE)
            assert(range.begin == 0 && range.end == sizes[i]);
        if (verdict != BYTE_RANGE_PART)
            continue;
        assert(range.begin < range.end && range.end <= sizes[i]);
        AUTO_FREE char *plain = text_new("bytes=%" PRIu64 "-%" PRIu64, range.begin, range.end - 1);
        assert(byte_range_parse(plain, sizes[i], &again) == BYTE_RANGE_PART);
        assert(again.begin == range.begin && again.end == range.end);
    }
}

static void check_fragments(struct words texts, struct arena *arena)
{
    struct error error;
    struct placement placement;
    struct manifest *manifest = manifest_new(KIB);
    MUST(manifest_add(manifest, &(struct entry){"", "", 10 * KIB + 1}, &error));
    if (!is_usage(placement_parse(&placement, arena, texts, manifest, &error), &error)) {
        uint64_t end = 0;
        ARRAY_EACH(fragment, placement.fragments) {
            assert(fragment->range.begin == end && fragment->range.end >= end);
            end = fragment->range.end;
            assert(fragment->servers.count > 0 && (end % KIB == 0 || end == manifest->bytes));
        }
        assert(end == manifest->bytes);
    }
    manifest_free(manifest);
}

/* The tuning that a command line can give is one that the co-allocator takes. */
static void check_arguments(struct words words, const struct command *command, struct arena *arena)
{
    struct error error;
    struct tuning tuning = {0};
    struct common_options common = {0};
    struct setting_target targets[] = {
        {command->options, arena_allocate(arena, command->options_size), arena},
        {tuning_options, &tuning, arena},
        {common_option_table, &common, arena},
    };
    char **arguments = ARENA_NEW(arena, char *, words.count + 1);
    memcpy(arguments, words.items, words.count * sizeof *arguments);
    struct words operands = {0};
    if (is_usage(arguments_parse(arguments, targets, COUNT_OF(targets), &operands, &error), &error))
        return;
    ARRAY_EACH(operand, operands)
        assert(words_contain(words, *operand));
    MUST(tuning_from_wire(&tuning, tuning_to_wire(arena, &tuning), &error));
}

/* A work folder opens whatever its lock file holds; or is of a newer format, and left alone. */
static void check_lock_file(const uint8_t *data, size_t size, struct arena *arena)
{
    struct error error;
    const char *destination = fuzz_path(arena, "copy");
    const char *lock = fuzz_path(arena, ".copy" WORKSPACE_SUFFIX "/lock");
    MUST(file_make_folders(path_parent(arena, lock), 0700, &error));
    AUTO_CLOSE int fd = open(lock, O_RDWR | O_CREAT | O_TRUNC, 0600);
    assert(file_write_at(fd, data, size, 0));

    struct workspace workspace = {0};
    if (workspace_open(&workspace, destination, arena, &error)) {
        MUST(workspace_close(&workspace, false, &error));
        MUST(workspace_open(&workspace, destination, arena, &error));
        MUST(workspace_close(&workspace, false, &error));
    } else {
        uint8_t *left = arena_allocate(arena, size);
        assert(strstr(error.text, "newer"));
        assert(file_read_at(fd, left, size, 0) && memcmp(left, data, size) == 0);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    AUTO_ARENA arena = {0};
    const char *text = arena_copy(&arena, data, size);
    struct words lines = {0};
    for (char *rest = arena_text(&arena, text); rest;)
        words_append(&arena, &lines, strsep(&rest, "\n"));

    check_quantity(text, units_parse_size, 1, "B");
    check_quantity(text, units_parse_rate, 1, "B/s");
    check_quantity(text, units_parse_duration, 1000, "ms");
    check_address(text);
    check_selector(text, &arena);
    check_shown(text);
    check_token(text, &arena);
    check_byte_range(text);
    check_fragments(lines, &arena);
    check_arguments(lines, &command_get, &arena);
    check_arguments(lines, &command_put, &arena);
    check_lock_file(data, size, &arena);
    return 0;
}
