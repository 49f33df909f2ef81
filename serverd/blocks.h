/* Blocks by their hashes: reading them from packs, and counting who uses them. */
#pragma once

#include "common/dataset/manifest.h"
#include "serverd/key_list.h"
#include "serverd/store.h"

struct pack_name {
    char text[32];
};

struct pack_name pack_name(uint64_t pack);

/* Adds the numbers of the pack files that are on the disk. */
bool blocks_find_packs(const struct store *store, struct rangeset *packs, struct error *error);

/* Bytes that lie together in one pack. */
struct extent {
    uint64_t pack;
    struct range range;
};

/* One thread's means of reading: it keeps the last pack open. */
struct block_reader {
    struct store *store;
    uint64_t pack;
    int fd;
};

struct block_reader block_reader_open(struct store *store);
void block_reader_close(struct block_reader *reader);

/*
 * Reads a range of a version's data, without checking hashes. STATUS_CORRUPT means that the store
 * has lost some of it; any other failure may pass.
 */
bool block_reader_read(struct block_reader *reader, const struct manifest *manifest,
                       struct range range, uint8_t *buffer, struct error *error);

bool block_reader_read_extent(struct block_reader *reader, const struct extent *extent,
                              uint8_t *buffer, struct error *error);

/* For a read that failed with this errno: STATUS_CORRUPT, or STATUS_UNAVAILABLE if it may pass. */
enum status blocks_read_status(int cause);

struct stored_block {
    struct digest hash;
    struct extent extent;
    bool damaged;
};

struct stored_list {
    struct stored_block *items;
    size_t count;
    size_t capacity;
};

/* These two fill an empty list. If they succeed, the caller frees `items`. */
bool blocks_list_pack(struct store *store, uint64_t pack, struct stored_list *blocks,
                      struct error *error);
bool blocks_list_range(struct store *store, const struct manifest *manifest, struct range range,
                       struct stored_list *blocks, struct error *error);

/* Stores each block's `damaged`, unless the block has since been replaced. */
bool blocks_mark(struct store *store, const struct stored_list *blocks, struct error *error);

/* Their hashes, sorted. */
bool blocks_list_damaged(struct store *store, struct key_list *hashes, struct error *error);

/* Within a transaction: the next pack that has blocks, or 0. */
uint64_t blocks_next_pack(struct database *database, uint64_t after);

/*
 * Sets a flag for each hash that has no sound block, and keeps the others from being swept. A block
 * whose pack has gone, or ends too soon, is marked as damaged.
 */
bool blocks_probe(struct store *store, const struct digest *hashes, size_t count, uint8_t *lacking,
                  struct error *error);

/* ---- Within a transaction on the store's writer. */

/* Counts a use of each block in the set. The transaction fails if one is not in the store. */
void blocks_retain(struct store *store, const struct manifest *manifest,
                   const struct rangeset *set);

/* Undoes that. Blocks that nothing uses any more are swept soon. */
void blocks_release(struct store *store, const struct manifest *manifest,
                    const struct rangeset *set);
