#include "clientd/destination/layout.h"

#include "common/base/file.h"

#include <errno.h>

bool layout_lacks_metadata(int cause)
{
    return cause == EPERM || file_is_unsupported(cause);
}

bool layout_cannot_write(const struct layout *layout, const struct entry *entry,
                         struct error *error)
{
    return FAIL_ERRNO(error, STATUS_DISK, "cannot write %s%s%s", layout->path,
                      *entry->path ? "/" : "", entry->path);
}
