/*
 * File operations that finish what they start. Those without a `struct error` leave the cause in
 * errno, for the caller to add the path.
 */
#pragma once

#include "common/base/arena.h"

#include <stdint.h>
#include <sys/types.h>

/* Closes a descriptor, unless it is negative, and sets it to -1. Keeps errno. */
void file_close(int *fd);
#define AUTO_CLOSE AUTO(file_close)

/* Fails with ENODATA if the file ends first. */
bool file_read_at(int fd, void *buffer, size_t size, uint64_t offset);
bool file_write_at(int fd, const void *data, size_t size, uint64_t offset);

/* Whether an errno says that the file system has no such operation. */
bool file_is_unsupported(int cause);

/* Syncs a file or a folder, given relative to the folder `at`. */
bool file_sync(int at, const char *path);

/* False if another process has the lock. On a file system without locks, nobody has. */
bool file_try_lock(int fd);

/* Lets us list, enter and change a folder, by giving its owner those rights if we lack them. */
bool file_open_up_folder(int at, const char *path);

/* Removes a file or a tree, read-only folders too, following no link. It need not exist. */
bool file_remove_tree(int at, const char *path);

/* Removes what is in a folder in the same way, but for one name, which may be NULL. */
bool file_empty_folder(int at, const char *path, const char *spared);

/* Returns the content with a NUL after it, for the caller to free. */
char *file_load(const char *path, size_t limit_bytes, size_t *size, struct error *error);

/* Replaces a file atomically and durably. One that already has this content is left alone. */
bool file_save(const char *path, const void *data, size_t size, mode_t mode, struct error *error);

/* Creates a folder and its parents, durably. */
bool file_make_folders(const char *path, mode_t mode, struct error *error);

/* The folder that holds `path`. */
char *path_parent(struct arena *arena, const char *path);

/* The part after the last slash. */
const char *path_leaf(const char *path);

/* `path` as seen from `folder`: unchanged if it is absolute. */
char *path_resolve(struct arena *arena, const char *folder, const char *path);
