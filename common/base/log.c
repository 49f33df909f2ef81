#include "common/base/log.h"

#include "common/base/text.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <time.h>

static bool timestamps;

void log_with_timestamps(void)
{
    timestamps = true;
}

void log_write(enum log_level level, const char *format, ...)
{
    static const char *const labels[] = {"", "warning: ", "error: "};
    char text[8192];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);

    char stamp[32] = "";
    if (timestamps) {
        struct tm now;
        strftime(stamp, sizeof stamp, "%FT%TZ ", gmtime_r(&(time_t){time(NULL)}, &now));
    }
    AUTO_FREE char *printable = text_printable(text);
    fprintf(stderr, "%s%s: %s%s\n", stamp, program_invocation_short_name, labels[level], printable);
}
