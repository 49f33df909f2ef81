/* How idle this machine's CPUs, and the disk under the store, have lately been. */
#pragma once

#include "common/base/loop.h"

/* Each from 0 to 1. */
struct idleness {
    double cpu;
    double disk;
};

struct load;

struct load *load_new(struct loop *loop, const char *store_folder);
void load_free(struct load *load);
struct idleness load_idleness(const struct load *load);
