/*
 * The sanitizers' options. Each report goes to a file of its own, where tests/run finds it even if
 * nobody was reading the process's output or waiting for its exit code.
 */
#ifndef REPORTS
#define REPORTS "."
#endif

/* The exit code is none of Sheaf's own. */
#define OPTIONS "log_path=" REPORTS "/report:log_exe_name=1:exitcode=86:"

const char *asan_options(void) __asm__("__asan_default_options");
const char *ubsan_options(void) __asm__("__ubsan_default_options");
const char *tsan_options(void) __asm__("__tsan_default_options");
const char *tsan_suppressions(void) __asm__("__tsan_default_suppressions");

/* ThreadSanitizer calls its hook before it is ready to watch anything. */
#define HOOK __attribute__((no_sanitize("address", "thread")))

/* A failed assert() is reported too. A small quarantine keeps a large grid in memory. */
HOOK const char *asan_options(void)
{
    return OPTIONS "handle_abort=1:quarantine_size_mb=16:allocator_release_to_os_interval_ms=-1";
}

HOOK const char *ubsan_options(void)
{
    return OPTIONS "print_stacktrace=1";
}

HOOK const char *tsan_options(void)
{
    return OPTIONS "handle_abort=1:second_deadlock_stack=1:atexit_sleep_ms=0";
}

/*
 * OpenSSL fills a certificate's caches on first use, and publishes them with atomics. It is not
 * instrumented, so ThreadSanitizer sees the writes but not what orders them.
 */
HOOK const char *tsan_suppressions(void)
{
    return "race:libcrypto.so\n";
}
