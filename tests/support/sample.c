#include "tests/support/sample.h"

#include <assert.h>

static void add(struct manifest *manifest, struct random *random, enum entry_type type,
                const char *path, uint64_t size)
{
    struct entry entry = {path,
                          type == ENTRY_LINK ? "../there" : "",
                          size,
                          {(time_t)random_next(random), (long)random_below(random, 1000000000)},
                          (uint16_t)random_below(random, 01000),
                          (uint8_t)type};
    bool added = manifest_add(manifest, &entry, &(struct error){0});
    assert(added);
}

struct sample sample_new(struct random *random, size_t file_count, uint64_t largest)
{
    AUTO_ARENA arena = {0};
    struct manifest *manifest = manifest_new(SAMPLE_BLOCK_SIZE);
    add(manifest, random, ENTRY_FOLDER, "", 0);
    const char *folder = NULL;
    for (size_t i = 0; i < file_count; i++) {
        if (!folder || random_below(random, 10) == 0)
            add(manifest, random, ENTRY_FOLDER, folder = arena_format(&arena, "%06zu", i), 0);
        bool empty = i > 0 && random_below(random, 8) == 0;
        add(manifest, random, ENTRY_FILE, arena_format(&arena, "%s/%06zu", folder, i),
            empty ? 0 : 1 + random_below(random, largest));
        if (random_below(random, 10) == 0)
            add(manifest, random, ENTRY_LINK, arena_format(&arena, "%s/%06zu.link", folder, i), 0);
    }

    struct sample sample = {
        manifest, {"sample", .owner = "owner"}, NEW_ARRAY(uint8_t, manifest->bytes)};
    for (uint64_t i = 0; i < manifest->bytes; i++)
        sample.data[i] = (uint8_t)random_next(random);
    MANIFEST_EACH_BLOCK(block, manifest, RANGE_ALL)
        ARRAY_PUSH(manifest->hashes,
                   digest_of(sample.data + block.range.begin, range_size(block.range)));
    record_describe(&sample.record, manifest);
    return sample;
}

void sample_clear(struct sample *sample)
{
    manifest_free(sample->manifest);
    free(sample->data);
}
