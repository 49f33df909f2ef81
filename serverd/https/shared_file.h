/*
 * One file of a version that this server holds whole, read in verified blocks. These functions
 * block, and one thread uses a file at a time.
 */
#pragma once

#include "serverd/blocks.h"
#include "serverd/in_place.h"
#include "serverd/server.h"

/* All zeroes is a closed one. */
struct shared_file {
    struct server *server;
    const struct version *version;
    const struct entry *entry;
    struct block_reader blocks;
    struct file_reader files;
    uint64_t confirmed_us;
};

/* `path` is ROOT or ROOT/PATH. STATUS_NOT_FOUND: no such file is held here, or no longer. */
bool shared_file_open(struct shared_file *file, struct server *server, const struct digest *key,
                      const char *path, struct error *error);

/* Even after a failure to open. Returns its version, if it has one, to be put back on the shelf. */
const struct version *shared_file_close(struct shared_file *file);

/* The size of the buffer that a read needs. */
size_t shared_file_buffer_bytes(const struct shared_file *file);

/*
 * Fills the buffer with some whole blocks, from the one that `wanted` starts in, and sets `filled`
 * to their range. Both count from the file's start. Damage is STATUS_CORRUPT, and is reported.
 */
bool shared_file_read(struct shared_file *file, struct range wanted, uint8_t *buffer,
                      struct range *filled, struct error *error);
