#include "serverd/reserve.h"

#include "common/base/file.h"

#include <fcntl.h>
#include <unistd.h>

#define RESERVE_PATH "../reserve" /* from the packs */
#define RESERVE_BYTES (2 * MIB)

void reserve_renew(const struct store *store)
{
    if (faccessat(store->packs_fd, RESERVE_PATH, F_OK, 0) == 0 ||
        store_disk_free_bytes(store) < 4 * RESERVE_BYTES)
        return;
    /* Where space cannot be claimed ahead, as on ZFS, zeroes would claim none either. */
    AUTO_CLOSE int fd = openat(store->packs_fd, RESERVE_PATH, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    if (fd >= 0)
        fallocate(fd, 0, 0, RESERVE_BYTES);
}

void reserve_spend(const struct store *store)
{
    if (store_disk_free_bytes(store) < RESERVE_BYTES)
        unlinkat(store->packs_fd, RESERVE_PATH, 0);
}
