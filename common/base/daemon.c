#include "common/base/daemon.h"

#include "common/base/arguments.h"
#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/base/log.h"

#include <errno.h>
#include <event2/event.h>
#include <fcntl.h>
#include <malloc.h>
#include <signal.h>
#include <stdio.h>
#include <systemd/sd-daemon.h>

#define TRIM_PERIOD_US (10 * SECOND_US)

static const struct setting option_table[] = {
    {"check-config", SETTING_SWITCH, offsetof(struct daemon_arguments, check_config),
     "Check the config and the certificate, and exit"},
    {0},
};

bool daemon_parse_arguments(char **arguments, const char *summary, struct arena *arena,
                            struct daemon_arguments *parsed, struct error *error)
{
    struct common_options common = {0};
    struct setting_target targets[] = {{option_table, parsed, arena},
                                       {common_option_table, &common, arena}};
    struct words operands = {0};
    *parsed = (struct daemon_arguments){0};
    if (!arguments_parse(arguments + 1, targets, COUNT_OF(targets), &operands, error))
        return false;
    parsed->config = common.config;
    parsed->answered = common.help || common.version;
    if (common.help) {
        printf("Usage: %s [OPTIONS]\n\n%s\n", program_invocation_short_name, summary);
        arguments_print_options(targets, COUNT_OF(targets));
    } else if (common.version) {
        arguments_print_version();
    }
    return parsed->answered || operands.count == 0 ||
           FAIL(error, STATUS_USAGE, "unexpected '%s'; see --help", operands.items[0]);
}

bool daemon_lock_folder(const char *folder, int *lock_fd, struct error *error)
{
    AUTO_FREE char *lock = text_new("%s/lock", folder);
    *lock_fd = open(lock, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (*lock_fd < 0)
        return FAIL_ERRNO(error, STATUS_DISK, "cannot open %s", lock);
    return file_try_lock(*lock_fd) ||
           FAIL(error, STATUS_OTHER, "another daemon is already using %s", folder);
}

struct reactions {
    struct loop *loop;
    loop_fn *reload;
    void *context;
};

static void on_signal(int number, short what, void *context)
{
    const struct reactions *reactions = context;
    if (number == SIGHUP)
        reactions->reload(reactions->context);
    else
        loop_stop(reactions->loop);
}

/* Each of the allocator's pools otherwise stays as large as its busiest moment made it. */
static void return_free_memory(void *context)
{
    malloc_trim(0);
}

void daemon_run(struct loop *loop, const char *what, loop_fn *reload, void *context)
{
    static const int numbers[] = {SIGHUP, SIGINT, SIGTERM};
    struct reactions reactions = {loop, reload, context};
    struct event *signals[COUNT_OF(numbers)];
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        signals[i] = evsignal_new(loop_base(loop), numbers[i], on_signal, &reactions);
        event_add(signals[i], NULL);
    }
    log_info("%s is listening", what);
    sd_notify(0, "READY=1");
    struct timer *trimmer = timer_new(loop, return_free_memory, NULL);
    timer_every(trimmer, TRIM_PERIOD_US);
    loop_run(loop);
    timer_free(trimmer);
    sd_notify(0, "STOPPING=1");
    log_info("stopping");
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        event_free(signals[i]);
}
