#include "clientd/destination/mount.h"

#include <fcntl.h>
#include <sys/stat.h>

static bool look_at(int at, const char *path, struct statx *status)
{
    return statx(at, path, AT_SYMLINK_NOFOLLOW, STATX_MNT_ID, status) == 0;
}

/* Two mounts may show one device, and one mount several, as with the subvolumes of Btrfs. */
bool mount_differs(int at, const char *folder, int other_at, const char *other_folder)
{
    struct statx one;
    struct statx other;
    return look_at(at, folder, &one) && look_at(other_at, other_folder, &other) &&
           (one.stx_mnt_id != other.stx_mnt_id || one.stx_dev_major != other.stx_dev_major ||
            one.stx_dev_minor != other.stx_dev_minor);
}

bool mount_covers(int at, const char *path)
{
    struct statx status;
    return look_at(at, path, &status) && status.stx_attributes & STATX_ATTR_MOUNT_ROOT;
}
