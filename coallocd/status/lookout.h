/* All that the co-allocator's metrics and status page look at. It exists only while HTTP is on. */
#pragma once

#include "coallocd/session.h"
#include "coallocd/status/datasets.h"
#include "coallocd/status/hosts.h"
#include "common/net/monitor.h"

struct lookout {
    struct monitor *monitor;
    struct coallocator *coallocator; /* for the loop's thread alone */
    struct hosts *hosts;
    struct watch *host_watch;
    struct datasets *datasets;
    struct watch *dataset_watch;
};
