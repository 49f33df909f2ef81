#include "common/dataset/manifest_page.h"
#include "tests/support/sample.h"
#include "tests/support/suite.h"

/* Each path is a folder if it ends with '/', a link if it ends with '>', and otherwise a file. */
static bool accepts(const char *paths, struct error *error)
{
    AUTO_ARENA arena = {0};
    struct manifest *manifest = manifest_new(SAMPLE_BLOCK_SIZE);
    bool ok = manifest_add(manifest, &(struct entry){"", "", .type = ENTRY_FOLDER}, error);
    struct words words = words_split(&arena, paths);
    for (size_t i = 0; ok && i < words.count; i++) {
        char *path = arena_text(&arena, words.items[i]);
        char *last = path + strlen(path) - 1;
        struct entry entry = {path, *last == '>' ? "/etc" : ""};
        entry.type = *last == '/' ? ENTRY_FOLDER : *last == '>' ? ENTRY_LINK : ENTRY_FILE;
        if (entry.type != ENTRY_FILE)
            *last = '\0';
        ok = manifest_add(manifest, &entry, error);
    }
    manifest_free(manifest);
    return ok;
}

START_TEST(unsafe_paths_are_refused)
{
    static const char *const cases[][2] = {
        {"../", "'..'"},
        {"../x", "'..'"},
        {"a/, a/../", "'..'"},
        {"a/, a/../x", "'..'"},
        {"/etc", "absolute"},
        {"./", "'.' part"},
        {"a/, a//", "'.' part"},
        {"a/, a//b", "its folder"},
        {"/", "'.' part"},
        {"a, a", "repeated"},
        {"a>, a/", "repeated"},
        {"a/, a/x, b, a/", "repeated"},
        {"a>, a/x", "through"},
        {"a, a/x", "through"},
        {"a/x", "its folder"},
        {"a/, b/x", "its folder"},
        {"a/, b/, a/x", "its folder"},
        {"a/, a/b>, a/b/c/d", "its folder"},
    };
    struct error error;
    ASSERT_OK(accepts("..., ..a, a/, a/b/, a/b/c, a/c>, a.txt, b", &error));
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        ASSERT_FAILS(accepts(cases[i][0], &error), STATUS_CORRUPT, cases[i][1]);
}

START_TEST(blocks_tile_the_data_and_never_span_files)
{
    struct random random = suite_random();
    AUTO_SAMPLE sample = sample_new(&random, 200, 4000);
    const struct manifest *manifest = sample.manifest;
    struct block previous = {UINT64_MAX};
    MANIFEST_EACH_BLOCK(block, manifest, RANGE_ALL) {
        ck_assert(block.index == previous.index + 1 && block.range.begin == previous.range.end);
        ck_assert(range_covers(entry_range(block.entry), block.range));
        uint64_t inside = block.range.begin + random_below(&random, range_size(block.range));
        ck_assert_uint_eq(manifest_block_at(manifest, inside).index, block.index);
        ck_assert_uint_eq(manifest_round_up(manifest, inside + 1), block.range.end);
        previous = block;
    }
    ck_assert(previous.index + 1 == manifest->block_count && previous.range.end == manifest->bytes);

    AUTO_RANGESET all = {0};
    rangeset_add(&all, RANGE(0, manifest->bytes));
    struct pieces pieces = manifest_cut(manifest, &all, 3000);
    ARRAY_EACH(piece, pieces) {
        ck_assert(range_size(*piece) <= 3000 &&
                  manifest_round_up(manifest, piece->end) == piece->end);
        ck_assert_uint_eq(rangeset_remove(&all, *piece), range_size(*piece));
    }
    ck_assert(rangeset_is_empty(&all));
    free(pieces.items);
}

/*
 * Sends a manifest through its pages, with one bit of page `harmed` flipped if there is such a
 * page.
 */
static bool survives(const struct sample *sample, uint64_t harmed, struct random *random)
{
    struct error error;
    struct manifest *copy = manifest_new(SAMPLE_BLOCK_SIZE);
    bool ok = true;
    for (uint64_t number = 0; ok && number < manifest_page_count(&sample->record); number++) {
        AUTO_ARENA arena = {0};
        ProtobufCBinaryData page = manifest_page_encode(&arena, sample->manifest, number);
        if (number == harmed)
            page.data[random_below(random, page.len)] ^= (uint8_t)(1 << random_below(random, 8));
        ok = manifest_page_add(copy, &sample->record, page, &error);
    }
    ok = ok && manifest_check(copy, &sample->record, &error);
    for (size_t i = 0; ok && i < copy->entries.count; i++) {
        const struct entry *a = &copy->entries.items[i];
        const struct entry *b = &sample->manifest->entries.items[i];
        ck_assert(text_equal(a->path, b->path) && text_equal(a->target, b->target) &&
                  a->size == b->size && a->mode == b->mode &&
                  !memcmp(&a->modified, &b->modified, sizeof a->modified));
    }
    manifest_free(copy);
    return ok;
}

START_TEST(pages_carry_a_manifest_exactly_or_not_at_all)
{
    struct random random = suite_random();
    AUTO_SAMPLE large = sample_new(&random, 2500, 4000);
    ck_assert_uint_ge(manifest_page_count(&large.record), 5);
    ck_assert(survives(&large, UINT64_MAX, &random));

    /* A flip may land on a bit that means nothing, such as a set-id bit. */
    AUTO_SAMPLE small = sample_new(&random, 20, 2000);
    int unnoticed = 0;
    for (int trial = 0; trial < 2000; trial++)
        unnoticed += survives(&small, (uint64_t)trial % 2, &random);
    ck_assert_int_lt(unnoticed, 100);
}

/* Ids are stored and quoted, so their definition can never change. */
START_TEST(the_id_is_the_documented_hash)
{
    static const char fields[] = "\0\0\0\0\0\0\0\x0asheaf id 1"
                                 "\0\0\0\0\0\0\x04\0" /* block size */
                                 "\0\0\0\0\0\0\0\x01" /* entries */
                                 "\0\0\0\0\0\0\0\0"   /* path */
                                 "\0\0\0\0\0\0\0\0"   /* type */
                                 "\0\0\0\0\0\0\0\x03" /* size */
                                 "\0\0\0\0\0\0\0\0"   /* target */
                                 "\xba\x78\x16\xbf\x8f\x01\xcf\xea\x41\x41\x40\xde\x5d\xae\x22\x23"
                                 "\xb0\x03\x61\xa3\x96\x17\x7a\x9c\xb4\x10\xff\x61\xf2\x00\x15\xad";
    struct error error;
    struct manifest *manifest = manifest_new(1024);
    ASSERT_OK(manifest_add(manifest, &(struct entry){"", "", 3, .mode = 0644}, &error));
    ARRAY_PUSH(manifest->hashes, digest_of("abc", 3));
    struct digest id = manifest_id(manifest);
    ck_assert(digest_matches(&id, fields, sizeof fields - 1));
    manifest_free(manifest);
}

/* A server would go on to store the pages that the record counts, from past the manifest's end. */
START_TEST(a_record_must_count_what_its_manifest_has)
{
    struct random random = suite_random();
    AUTO_SAMPLE sample = sample_new(&random, 5, 2000);
    struct error error;
    struct record *record = &sample.record;
    uint64_t *const counts[] = {&record->bytes, &record->files, &record->entries, &record->blocks};
    for (size_t i = 0; i < COUNT_OF(counts); i++) {
        ASSERT_OK(manifest_check(sample.manifest, record, &error));
        *counts[i] += 5000;
        ASSERT_FAILS(manifest_check(sample.manifest, record, &error), STATUS_CORRUPT, "not match");
        *counts[i] -= 5000;
    }
}

/* Whether a path would be a new name in a folder that the manifest has, judged by brute force. */
static bool is_new_in_a_folder(const struct manifest *manifest, const char *path)
{
    const char *slash = strrchr(path, '/');
    const char *leaf = slash ? slash + 1 : path;
    AUTO_FREE char *folder = text_new("%.*s", slash ? (int)(slash - path) : 0, path);
    bool has_folder = false;
    ARRAY_EACH(entry, manifest->entries) {
        if (text_equal(entry->path, path))
            return false;
        has_folder |= entry->type == ENTRY_FOLDER && text_equal(entry->path, folder);
    }
    return has_folder && *path != '/' && *leaf && !text_equal(leaf, ".") && !text_equal(leaf, "..");
}

/* Part by part, as a walk of the tree meets them: "a/b" comes before "a.b". */
static bool comes_after(const char *path, const char *earlier)
{
    for (; *path && *path == *earlier; path++)
        earlier++;
    return *path && (!*earlier || *earlier == '/' ||
                     (*path != '/' && (unsigned char)*path > (unsigned char)*earlier));
}

START_TEST(exactly_the_safe_paths_in_order_are_taken)
{
    static const char *const parts[] = {"a", "b", "a.b", "a-", "\xff", " ", ".", "..", "...", ""};
    struct random random = suite_random();
    size_t taken = 0;
    for (int trial = 0; trial < 300; trial++) {
        AUTO_ARENA arena = {0};
        struct error error;
        struct manifest *manifest = manifest_new(SAMPLE_BLOCK_SIZE);
        ASSERT_OK(manifest_add(manifest, &(struct entry){"", "", .type = ENTRY_FOLDER}, &error));
        for (int step = 0; step < 60; step++) {
            const struct entry *entries = manifest->entries.items;
            const char *path = entries[random_below(&random, manifest->entries.count)].path;
            for (bool more = true; more; more = random_below(&random, 4) == 0)
                path = arena_format(&arena, "%s%s%s", path, *path ? "/" : "",
                                    parts[random_below(&random, COUNT_OF(parts))]);
            uint8_t type = (uint8_t)random_below(&random, ENTRY_LINK + 1);
            struct entry entry = {path, type == ENTRY_LINK ? ".." : "", .type = type};
            bool safe = is_new_in_a_folder(manifest, path) &&
                        comes_after(path, entries[manifest->entries.count - 1].path);
            if (manifest_add(manifest, &entry, &error) != safe)
                ck_abort_msg("'%s' was %s", path, safe ? "refused" : "taken");
            taken += safe;
        }
        manifest_free(manifest);
    }
    ck_assert_uint_gt(taken, 500);
}

START_TEST(the_id_covers_the_content_and_the_whole_hash_all_the_rest)
{
    struct random random = suite_random();
    AUTO_SAMPLE sample = sample_new(&random, 30, 3000);
    struct manifest *manifest = sample.manifest;
    ARRAY_EACH(entry, manifest->entries) {
        const struct entry was = *entry;
        struct entry changed[] = {was, was, was, was, was, was, was};
        enum { CONTENT_CHANGES = 4 };
        changed[0].path = "elsewhere";
        changed[1].target = "elsewhere";
        changed[2].type = was.type == ENTRY_FILE ? ENTRY_LINK : ENTRY_FILE;
        changed[3].size++;
        changed[4].mode ^= 0100;
        changed[5].modified.tv_sec ^= 1;
        changed[6].modified.tv_nsec ^= 1;
        for (size_t i = 0; i < COUNT_OF(changed); i++) {
            struct record record = {0};
            *entry = changed[i];
            record_describe(&record, manifest);
            ck_assert(digest_equal(&record.id, &sample.record.id) == (i >= CONTENT_CHANGES));
            ck_assert(!digest_equal(&record.manifest_hash, &sample.record.manifest_hash));
        }
        *entry = was;
    }
    manifest->hashes.items[random_below(&random, manifest->hashes.count)].bytes[31] ^= 1;
    struct digest id = manifest_id(manifest);
    ck_assert(!digest_equal(&id, &sample.record.id));
}

SUITE(&unsafe_paths_are_refused, &blocks_tile_the_data_and_never_span_files,
      &pages_carry_a_manifest_exactly_or_not_at_all, &the_id_is_the_documented_hash,
      &a_record_must_count_what_its_manifest_has, &exactly_the_safe_paths_in_order_are_taken,
      &the_id_covers_the_content_and_the_whole_hash_all_the_rest);
