#include "serverd/https/byte_range.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

#define UNIT "bytes="

/* A number too large to hold is beyond the end of any file, so it may as well be the largest. */
static bool take_number(const char **text, uint64_t *number)
{
    if (!isdigit((unsigned char)**text))
        return false;
    char *end;
    *number = strtoull(*text, &end, 10);
    *text = end;
    return true;
}

enum byte_range_verdict byte_range_parse(const char *header, uint64_t size, struct range *range)
{
    *range = RANGE(0, size);
    if (!header || strncasecmp(header, UNIT, strlen(UNIT)) != 0)
        return BYTE_RANGE_WHOLE;
    const char *at = header + strlen(UNIT);
    at += strspn(at, " \t");
    uint64_t first = 0;
    uint64_t last = UINT64_MAX;
    bool has_first = take_number(&at, &first);
    if (*at++ != '-')
        return BYTE_RANGE_WHOLE;
    bool has_last = take_number(&at, &last);
    if (at[strspn(at, " \t")] || !(has_first || has_last) || last < first)
        return BYTE_RANGE_WHOLE;

    /* The tail of an empty file is satisfiable, but no Content-Range can describe it. */
    if (!has_first && last > 0 && size == 0)
        return BYTE_RANGE_WHOLE;
    struct range part =
        has_first ? RANGE(first, last < size ? last + 1 : size) : range_tail(*range, last);
    *range = range_is_empty(part) ? RANGE(0, 0) : part;
    return range_is_empty(part) ? BYTE_RANGE_UNSATISFIABLE : BYTE_RANGE_PART;
}
