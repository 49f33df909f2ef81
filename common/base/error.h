/*
 * The one error convention. A function that can fail returns false or NULL and fills the caller's
 * `struct error`; whoever handles the error reports it, once.
 */
#pragma once

#include <stdbool.h>

#define PRINTF_LIKE(format_at) __attribute__((format(printf, format_at, (format_at) + 1)))

/* The values are the programs' exit codes, and travel on the wire. */
enum status {
    STATUS_OK = 0,
    STATUS_OTHER = 1,
    STATUS_USAGE = 2,
    STATUS_NOT_FOUND = 3,
    STATUS_DENIED = 4,
    STATUS_UNAVAILABLE = 5,
    STATUS_DISK = 6,
    STATUS_CORRUPT = 7,
    STATUS_INTERRUPTED = 130,
};

struct error {
    enum status status;
    char text[1024];
    int cause; /* the errno behind it, or 0 */
};

void error_set(struct error *error, enum status status, const char *format, ...) PRINTF_LIKE(3);

/* As error_set, followed by what errno means. */
void error_set_errno(struct error *error, enum status status, const char *format, ...)
    PRINTF_LIKE(3);

/* Says what was being done when the error happened: "CONTEXT: text". */
void error_prefix(struct error *error, const char *format, ...) PRINTF_LIKE(2);

/* Shorthands for `return FAIL(error, STATUS_USAGE, "...");`. */
#define FAIL(...) (error_set(__VA_ARGS__), false)
#define FAIL_ERRNO(...) (error_set_errno(__VA_ARGS__), false)
#define FAIL_WITHIN(...) (error_prefix(__VA_ARGS__), false)
