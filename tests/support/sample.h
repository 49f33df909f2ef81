/* A made-up dataset in memory: a tree of random files, its manifest, and its data. */
#pragma once

#include "common/base/random.h"
#include "common/dataset/record.h"

enum { SAMPLE_BLOCK_SIZE = 1024 };

struct sample {
    struct manifest *manifest;
    struct record record;
    uint8_t *data;
};

/* Files of up to `largest` bytes, a few of them empty, with folders and links among them. */
struct sample sample_new(struct random *random, size_t file_count, uint64_t largest);
void sample_clear(struct sample *sample);
#define AUTO_SAMPLE AUTO(sample_clear) struct sample
