/* Reading a version whose data is the files that were added, where they lie. Nothing is written. */
#pragma once

#include "serverd/shelf.h"

/* One thread's means of reading: it keeps the last file open. */
struct file_reader {
    const struct version *version;
    const struct entry *entry;
    int fd;
};

struct file_reader file_reader_open(const struct version *version);
void file_reader_close(struct file_reader *reader);

/* As block_reader_read. Sizes and times are not looked at: only a block's hash can condemn it. */
bool file_reader_read(struct file_reader *reader, struct range range, uint8_t *buffer,
                      struct error *error);
