/* An index's health and metrics. */
#pragma once

#include "common/net/monitor.h"

extern const struct monitor_type index_monitoring;
