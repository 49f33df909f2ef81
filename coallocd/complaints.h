/* What clients have reported of each server since the co-allocator started. All zeroes is none. */
#pragma once

#include "common/base/memory.h"
#include "common/base/text.h"
#include "proto/transfer.pb-c.h"

struct complaint_counts {
    char server[LABEL_SIZE];
    uint64_t bad_blocks;
    uint64_t lost_connections;
};

struct complaints {
    ARRAY(struct complaint_counts) servers;
};

void complaints_clear(struct complaints *complaints);

/* Counts an event, if it is of a kind that speaks against the server. */
void complaints_note(struct complaints *complaints, const char *server, Sheaf__Event__Kind kind);

struct complaint_counts complaints_about(const struct complaints *complaints, const char *server);
