/* Sizes, rates and durations as people write and read them. */
#pragma once

#include "common/base/error.h"

#include <stdint.h>

/* "64KiB", "1.5G", "10MB": K, M, G, T and KiB... are powers of 1024; kB, MB... of 1000. */
bool units_parse_size(const char *text, uint64_t *bytes, struct error *error);

/* A size with "/s", or bits: "50MB/s", "400Mbit". */
bool units_parse_rate(const char *text, uint64_t *bytes_per_second, struct error *error);

/* "500ms", "3s", "10m", "24h", "7d"; a bare number is seconds. */
bool units_parse_duration(const char *text, uint64_t *duration_us, struct error *error);

/* Returned by value, so that `units_size(n).text` can be a printf argument. */
struct units_text {
    char text[32];
};

struct units_text units_size(uint64_t bytes);
struct units_text units_rate(double bytes_per_second);
struct units_text units_duration(double seconds);
struct units_text units_date(uint64_t wall_us);
