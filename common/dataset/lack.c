#include "common/dataset/lack.h"

enum { PROBE_BATCH = 32768 };

static int compare_blocks(const void *first, const void *second, void *context)
{
    const struct digest *hashes = context;
    uint64_t a = *(const uint64_t *)first;
    uint64_t b = *(const uint64_t *)second;
    int order = digest_compare(&hashes[a], &hashes[b]);
    return order ? order : COMPARE(a, b);
}

/* The index of the first block with each content. The caller frees. */
static uint64_t *distinct_blocks(const struct manifest *manifest, const struct rangeset *share,
                                 size_t *count)
{
    ARRAY(uint64_t) blocks = {0};
    ARRAY_RESERVE(blocks, 1);
    ARRAY_EACH(run, share->ranges) {
        MANIFEST_EACH_BLOCK(block, manifest, *run)
            ARRAY_PUSH(blocks, block.index);
    }
    const struct digest *hashes = manifest->hashes.items;
    qsort_r(blocks.items, blocks.count, sizeof(uint64_t), compare_blocks, (void *)hashes);
    *count = 0;
    ARRAY_EACH(index, blocks) {
        if (*count == 0 || !digest_equal(&hashes[*index], &hashes[blocks.items[*count - 1]]))
            blocks.items[(*count)++] = *index;
    }
    return blocks.items;
}

bool lack_find(const struct manifest *manifest, const struct rangeset *share, lack_probe_fn *probe,
               void *context, struct rangeset *needed, struct error *error)
{
    size_t count;
    AUTO_FREE uint64_t *blocks = distinct_blocks(manifest, share, &count);
    AUTO_FREE bool *lacking = NEW_ARRAY(bool, manifest->block_count);
    for (size_t done = 0; done < count; done += PROBE_BATCH) {
        size_t batch = MIN(count - done, PROBE_BATCH);
        AUTO_FREE struct digest *hashes = NEW_ARRAY(struct digest, batch);
        AUTO_FREE uint8_t *flags = NEW_ARRAY(uint8_t, batch);
        for (size_t i = 0; i < batch; i++)
            hashes[i] = manifest->hashes.items[blocks[done + i]];
        if (!probe(context, hashes, batch, flags, error))
            return false;
        for (size_t i = 0; i < batch; i++)
            lacking[blocks[done + i]] = flags[i];
    }
    MANIFEST_EACH_BLOCK(block, manifest, RANGE_ALL) {
        if (lacking[block.index])
            rangeset_add(needed, block.range);
    }
    return true;
}
