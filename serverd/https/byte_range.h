/* HTTP's Range header (RFC 9110, section 14). */
#pragma once

#include "common/base/range.h"

enum byte_range_verdict {
    BYTE_RANGE_WHOLE, /* no header, or one to ignore: malformed, another unit, or several ranges */
    BYTE_RANGE_PART,  /* never an empty one */
    BYTE_RANGE_UNSATISFIABLE,
};

/* `header` may be NULL. Sets `range` to what is to be sent of a file of `size` bytes. */
enum byte_range_verdict byte_range_parse(const char *header, uint64_t size, struct range *range);
