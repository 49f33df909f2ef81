/*
 * What a dataset consists of: its entries, and the hash of each block. The dataset's data is its
 * files' contents end to end, and every range here is a range of that.
 *
 * A manifest cannot hold an unsafe path: manifest_add refuses it.
 */
#pragma once

#include "common/base/arena.h"
#include "common/base/digest.h"
#include "common/base/rangeset.h"

#include <time.h>

#define BLOCK_SIZE_LEAST KIB
#define BLOCK_SIZE_MOST (64 * MIB)
#define MANIFEST_ENTRY_LIMIT ((size_t)1 << 24)
#define MANIFEST_BLOCK_LIMIT ((size_t)1 << 25)
enum { MANIFEST_PATH_LIMIT = 4095, PIECE_BLOCK_LIMIT = 4096 };

enum entry_type {
    ENTRY_FILE,
    ENTRY_FOLDER,
    ENTRY_LINK,
};

struct entry {
    const char *path;   /* relative to the root, whose own path is empty */
    const char *target; /* of a link; otherwise empty */
    uint64_t size;
    struct timespec modified;
    uint16_t mode;
    uint8_t type; /* enum entry_type */

    /* Filled by manifest_add. */
    uint32_t parent;
    uint64_t offset;
    uint64_t first_block;
};

struct manifest {
    uint32_t block_size;
    ARRAY(struct entry) entries; /* a folder, then what is in it, by the bytes of the names */
    ARRAY(struct digest) hashes;
    uint64_t bytes;
    uint64_t file_count;
    uint64_t block_count;
    struct arena arena;
};

struct block {
    uint64_t index;
    const struct entry *entry; /* NULL past the last block */
    struct range range;
};

struct manifest *manifest_new(uint32_t block_size);
void manifest_free(struct manifest *manifest);

/* Copies the entry and its strings. Set-id bits are dropped. */
bool manifest_add(struct manifest *manifest, const struct entry *entry, struct error *error);

/* The id covers the content alone. The whole hash covers the id, modes and times. */
struct digest manifest_id(const struct manifest *manifest);
struct digest manifest_whole_hash(const struct manifest *manifest, const struct digest *id);

static inline struct range entry_range(const struct entry *entry)
{
    return RANGE(entry->offset, entry->offset + entry->size);
}

struct block manifest_block_at(const struct manifest *manifest, uint64_t offset);
struct block manifest_block_after(const struct manifest *manifest, struct block block);

/* Visits each block that overlaps a range. */
#define MANIFEST_EACH_BLOCK(each, manifest, within)                       \
    for (struct block each = manifest_block_at(manifest, (within).begin); \
         each.entry && each.range.begin < (within).end;                   \
         each = manifest_block_after(manifest, each))

/* `offset` if a block starts there, or else the end of the block that it is in. */
uint64_t manifest_round_up(const struct manifest *manifest, uint64_t offset);

struct pieces {
    struct range *items;
    size_t count;
    size_t capacity;
};

/*
 * Cuts a set of whole blocks into runs of at most `piece_bytes` and PIECE_BLOCK_LIMIT blocks. A
 * larger block is a piece by itself. The caller frees `items`.
 */
struct pieces manifest_cut(const struct manifest *manifest, const struct rangeset *set,
                           uint64_t piece_bytes);
