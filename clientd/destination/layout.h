/* What writing and installing a download share: where each entry stands, on its way into place. */
#pragma once

#include "clientd/destination/workspace.h"
#include "common/dataset/tree.h"

enum standing {
    STANDING_SKIPPED,  /* --only leaves it out */
    STANDING_STAGED,   /* it is made in the workspace, and moved when complete */
    STANDING_IN_PLACE, /* a file that the destination has already, whole */
};

struct layout {
    const struct manifest *manifest;
    const char *path; /* of the destination */
    struct workspace workspace;
    struct tree stage;
    uint8_t *standings;            /* enum standing, for each entry */
    _Atomic uint32_t *blocks_left; /* for each entry */
};

/* For futimens and utimensat: sets the modification time alone. */
#define ENTRY_TIMES(entry) ((struct timespec[]){{0, UTIME_OMIT}, (entry)->modified})

/*
 * Whether an errno says that a mode or time is not ours to set, which is no failure: the file
 * system has none, or the entry is someone else's, as a shared scratch folder is.
 */
bool layout_lacks_metadata(int cause);

/* Says, with errno, that an entry could not be written. Returns false. */
bool layout_cannot_write(const struct layout *layout, const struct entry *entry,
                         struct error *error);
