/* Messages on standard error, one line each whatever they quote. Any thread may log. */
#pragma once

#include "common/base/error.h"

enum log_level {
    LOG_LEVEL_INFO,
    LOG_LEVEL_WARNING,
    LOG_LEVEL_ERROR,
};

/* Daemons start each line with the time; commands start it with their own name. */
void log_with_timestamps(void);
void log_write(enum log_level level, const char *format, ...) PRINTF_LIKE(2);

#define log_info(...) log_write(LOG_LEVEL_INFO, __VA_ARGS__)
#define log_warning(...) log_write(LOG_LEVEL_WARNING, __VA_ARGS__)
#define log_error(...) log_write(LOG_LEVEL_ERROR, __VA_ARGS__)
