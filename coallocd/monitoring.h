/* A co-allocator's health, metrics and status page. */
#pragma once

#include "common/net/monitor.h"

extern const struct monitor_type coallocator_monitoring;
