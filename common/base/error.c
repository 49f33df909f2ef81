#include "common/base/error.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* When both parts do not fit, the context gives way: the cause is what the user needs. */
static void join(struct error *error, const char *context, const char *cause)
{
    enum { CONTEXT_KEPT = 200 };
    int room = (int)(sizeof error->text - sizeof ": ");
    int cause_length = (int)strnlen(cause, (size_t)(room - CONTEXT_KEPT));
    snprintf(error->text, sizeof error->text, "%.*s: %.*s", room - cause_length, context,
             cause_length, cause);
}

void error_set(struct error *error, enum status status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->text, sizeof error->text, format, arguments);
    va_end(arguments);
    error->status = status;
    error->cause = 0;
}

void error_set_errno(struct error *error, enum status status, const char *format, ...)
{
    char buffer[128];
    error->cause = errno;
    const char *cause = strerror_r(errno, buffer, sizeof buffer);
    char context[sizeof error->text];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(context, sizeof context, format, arguments);
    va_end(arguments);
    join(error, context, cause);
    error->status = status;
}

void error_prefix(struct error *error, const char *format, ...)
{
    struct error cause = *error;
    char context[sizeof error->text];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(context, sizeof context, format, arguments);
    va_end(arguments);
    join(error, context, cause.text);
}
