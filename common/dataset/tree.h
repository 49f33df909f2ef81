/*
 * A dataset's files as they lie on a local disk: reading them, and comparing them with a manifest.
 */
#pragma once

#include "common/base/thread.h"
#include "common/dataset/manifest.h"

#include <sys/stat.h>

struct tree {
    const char *root; /* the file or folder; borrowed */
    int folder_fd;    /* AT_FDCWD unless the root is a folder */
    bool is_folder;
};

/* Follows the root if it is a link. If there is nothing there, the tree is simply empty. */
struct tree tree_open(const char *root);
void tree_close(struct tree *tree);

/* Where an entry is, relative to `folder_fd`. */
const char *tree_path(const struct tree *tree, const struct entry *entry);

/* The same, for people. */
char *tree_full_path(struct arena *arena, const struct tree *tree, const struct entry *entry);

/*
 * Opens a regular file for reading, or returns -1 with errno. It follows no link, and cannot hang.
 */
int tree_open_file(const struct tree *tree, const struct entry *entry, struct stat *status);

/* Reads a range of the data. Fails if a file no longer has the size and time in the manifest. */
bool tree_read(const struct tree *tree, const struct manifest *manifest, struct range range,
               uint8_t *buffer, struct error *error);

/* For each entry, whether the tree has one of that type, reached through no link. Caller frees. */
bool *tree_find_entries(const struct tree *tree, const struct manifest *manifest);

typedef bool tree_block_fn(void *context, struct block block, const uint8_t *data,
                           struct error *error);

/* Hashes, on all cores, the blocks `within` that the tree has, and visits those that match. */
bool tree_visit_good(const struct tree *tree, const struct manifest *manifest,
                     const struct rangeset *within, tree_block_fn *visit, void *context,
                     const struct halt *halt, struct error *error);

/* The same, adding them to `good`. */
bool tree_survey(const struct tree *tree, const struct manifest *manifest,
                 const struct rangeset *within, struct rangeset *good, const struct halt *halt,
                 struct error *error);
