#include "common/base/units.h"

#include "common/base/clock.h"
#include "common/base/text.h"

#include <math.h>
#include <stdio.h>
#include <strings.h>
#include <time.h>

struct unit {
    const char *spellings; /* separated by spaces; letter case does not matter */
    double factor;
};

static const struct unit size_units[] = {
    {" b bytes", 1},   {"k kib", 0x1p10}, {"m mib", 0x1p20}, {"g gib", 0x1p30},
    {"t tib", 0x1p40}, {"p pib", 0x1p50}, {"kb", 1e3},       {"mb", 1e6},
    {"gb", 1e9},       {"tb", 1e12},      {"pb", 1e15},      {NULL, 0},
};

static const struct unit bit_units[] = {
    {"bit bps", 1.0 / 8},
    {"kbit kbps", 1e3 / 8},
    {"mbit mbps", 1e6 / 8},
    {"gbit gbps", 1e9 / 8},
    {NULL, 0},
};

static const struct unit time_units[] = {
    {"ms", 1e3},
    {" s sec second seconds", 1e6},
    {"m min minute minutes", 60e6},
    {"h hour hours", 3600e6},
    {"d day days", 86400e6},
    {NULL, 0},
};

static bool is_spelled(const struct unit *unit, const char *suffix)
{
    for (const char *spelling = unit->spellings; *spelling;) {
        size_t length = strcspn(spelling, " ");
        if (length == strlen(suffix) && strncasecmp(spelling, suffix, length) == 0)
            return true;
        spelling += length + (spelling[length] == ' ');
    }
    return false;
}

static bool parse_quantity(const char *text, const struct unit *units, uint64_t *value)
{
    char *suffix;
    long double number = strtold(text, &suffix);
    if (suffix == text || suffix != text + strspn(text, "0123456789."))
        return false;
    suffix += strspn(suffix, " ");
    for (; units->spellings; units++) {
        long double scaled = roundl(number * units->factor);
        /* There is no half byte: "1.500" is more likely someone's fifteen hundred. */
        if (units->factor == 1 && memchr(text, '.', (size_t)(suffix - text)))
            continue;
        if (is_spelled(units, suffix) && scaled < 0x1p63 && (scaled > 0 || number == 0)) {
            *value = (uint64_t)scaled;
            return true;
        }
    }
    return false;
}

bool units_parse_size(const char *text, uint64_t *bytes, struct error *error)
{
    return parse_quantity(text, size_units, bytes) ||
           FAIL(error, STATUS_USAGE, "'%s' is not a size such as 64KiB, 1.5G or 10MB", text);
}

bool units_parse_rate(const char *text, uint64_t *bytes_per_second, struct error *error)
{
    AUTO_FREE char *amount = text_new("%s", text);
    char *slash = strchr(amount, '/');
    bool per_second = slash && strcasecmp(slash, "/s") == 0;
    if (per_second)
        *slash = '\0';
    /* "Mb/s" and "MBps" mean different things to different people. */
    bool ambiguous = strstr(text, "Bps") || strstr(text, "b/s");
    if (!ambiguous && parse_quantity(amount, bit_units, bytes_per_second))
        return true;
    if (!ambiguous && (per_second || text_equal(text, "0")) &&
        parse_quantity(amount, size_units, bytes_per_second))
        return true;
    return FAIL(error, STATUS_USAGE, "'%s' is not a rate such as 50MB/s or 400Mbit", text);
}

bool units_parse_duration(const char *text, uint64_t *duration_us, struct error *error)
{
    return parse_quantity(text, time_units, duration_us) ||
           FAIL(error, STATUS_USAGE, "'%s' is not a duration such as 30s, 10m or 24h", text);
}

static struct units_text format_bytes(double bytes, const char *suffix)
{
    static const char *const names[] = {"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
    size_t unit = 0;
    for (; bytes >= 1023.95 && unit + 1 < COUNT_OF(names); unit++)
        bytes /= 1024;
    struct units_text result;
    snprintf(result.text, sizeof result.text, "%.*f %s%s", unit > 0, bytes, names[unit], suffix);
    return result;
}

struct units_text units_size(uint64_t bytes)
{
    return format_bytes((double)bytes, "");
}

struct units_text units_rate(double bytes_per_second)
{
    return format_bytes(bytes_per_second, "/s");
}

struct units_text units_duration(double seconds)
{
    struct units_text result;
    int whole = (int)fmin(seconds, INT32_MAX);
    if (whole < 60)
        snprintf(result.text, sizeof result.text, "%.*f s", whole < 10 ? 2 : 1, seconds);
    else if (whole < 3600)
        snprintf(result.text, sizeof result.text, "%d min %d s", whole / 60, whole % 60);
    else
        snprintf(result.text, sizeof result.text, "%d h %d min", whole / 3600, whole / 60 % 60);
    return result;
}

struct units_text units_date(uint64_t wall_us)
{
    struct units_text result = {"?"};
    struct tm date;
    if (gmtime_r(&(time_t){(time_t)(wall_us / SECOND_US)}, &date))
        strftime(result.text, sizeof result.text, "%FT%TZ", &date);
    return result;
}
