/* sheaf: the command line. */
#include "clientd/command.h"
#include "common/base/log.h"
#include "common/base/process.h"

#include <signal.h>
#include <stdio.h>

static const struct command *const commands[] = {
    &command_get,       &command_put,       &command_ls,         &command_info,
    &command_verify,    &command_queue_ls,  &command_queue_wait, &command_queue_cancel,
    &command_bench,     &command_add,       &command_replicate,  &command_rm,
    &command_audit,     &command_drain,     &command_status,     &command_ring,
    &command_metalink,  &command_grid_init, &command_grid_ls,    &command_grid_install,
    &command_grid_up,   &command_grid_down, &command_ca_issue,   &command_ca_renew,
    &command_ca_revoke,
};

static const struct setting output_options[] = {
    {"json", SETTING_SWITCH, offsetof(struct invocation, json), "Print the result as JSON"},
    {0},
};

static struct halt interruption;

static void on_signal(int number)
{
    halt_raise(&interruption);
}

/* A second signal ends the program at once, which loses nothing either. */
static bool catch_signals(struct error *error)
{
    struct sigaction action = {.sa_handler = on_signal,
                               .sa_flags = (int)(SA_RESETHAND | SA_RESTART)};
    if (!halt_init(&interruption, error))
        return false;
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    return true;
}

/* Takes the first operand out of the arguments. */
static const char *take_word(char **arguments)
{
    while (*arguments && **arguments == '-')
        arguments += text_equal(*arguments, "--config") && arguments[1] ? 2 : 1;
    const char *word = *arguments;
    for (; *arguments; arguments++)
        arguments[0] = arguments[1];
    return word;
}

static bool is_group(const char *word)
{
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (text_starts_with(commands[i]->name, word) && commands[i]->name[strlen(word)] == ' ')
            return true;
    }
    return false;
}

/* Leaves `command` NULL if the arguments name none. */
static bool take_command(char **arguments, const struct command **command, struct error *error)
{
    AUTO_ARENA arena = {0};
    const char *name = take_word(arguments);
    if (name && is_group(name)) {
        const char *second = take_word(arguments);
        name = second ? arena_format(&arena, "%s %s", name, second) : NULL;
    }
    struct words names = {0};
    for (size_t i = 0; name && i < COUNT_OF(commands); i++) {
        if (text_equal(commands[i]->name, name))
            *command = commands[i];
        words_append(&arena, &names, commands[i]->name);
    }
    return !name || *command ||
           FAIL(error, STATUS_USAGE, "unknown command '%s'; did you mean '%s'? See sheaf --help",
                name, words_nearest(names, name));
}

static void print_usage(const struct command *command, FILE *out)
{
    if (command) {
        fprintf(out, "Usage: sheaf %s %s%s[OPTIONS]\n\n%s.\n", command->name, command->operands,
                *command->operands ? " " : "", command->summary);
        return;
    }
    fputs("Usage: sheaf COMMAND [OPTIONS]\n\n"
          "Publishes datasets to a grid, and downloads them from every replica at once.\n\n"
          "Commands:\n",
          out);
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        AUTO_FREE char *usage = text_new("%s %s", commands[i]->name, commands[i]->operands);
        fprintf(out, "  %-27s %s\n", usage, commands[i]->summary);
    }
    fputs("\n'sheaf COMMAND --help' lists a command's options.\n", out);
}

static bool check_operands(const struct command *command, struct words operands,
                           struct error *error)
{
    size_t least = 0;
    size_t most = 0;
    for (const char *at = command->operands; *at; at += strspn(at, " ")) {
        least += *at != '[';
        most++;
        at += strcspn(at, " ");
    }
    if (operands.count > most && !strstr(command->operands, "..."))
        return FAIL(error, STATUS_USAGE, "unexpected '%s'; usage: sheaf %s %s",
                    operands.items[most], command->name, command->operands);
    return operands.count >= least ||
           FAIL(error, STATUS_USAGE, "too few operands; usage: sheaf %s %s", command->name,
                command->operands);
}

static bool join_grid(struct invocation *invocation, const char *config_path, struct error *error)
{
    if (!(invocation->config = config_load(config_path, error)) ||
        !(invocation->tls = tls_new(invocation->config, error)))
        return false;
    struct endpoint_list indexes = endpoint_list_of(invocation->config, DAEMON_RLSD);
    invocation->index = caller_new(invocation->tls, &indexes, invocation->halt);
    free(indexes.items);
    return true;
}

static bool run(char **arguments, struct invocation *invocation, struct error *error)
{
    static const struct setting no_options[] = {{0}};
    const struct command *command = NULL;
    if (!take_command(arguments, &command, error))
        return false;
    struct arena *arena = &invocation->arena;
    struct common_options common = {0};
    invocation->options = arena_allocate(arena, command ? command->options_size : 0);
    struct setting_target targets[] = {
        {command && command->options ? command->options : no_options, invocation->options, arena},
        {command && command->takes_tuning ? tuning_options : no_options, &invocation->tuning,
         arena},
        {output_options, invocation, arena},
        {common_option_table, &common, arena},
    };
    if (!arguments_parse(arguments, targets, COUNT_OF(targets), &invocation->operands, error))
        return false;
    if (common.version) {
        arguments_print_version();
        return true;
    }
    if (common.help) {
        print_usage(command, stdout);
        arguments_print_options(targets, COUNT_OF(targets));
        return true;
    }
    if (!command) {
        print_usage(NULL, stderr);
        return FAIL(error, STATUS_USAGE, "no command was given");
    }
    return check_operands(command, invocation->operands, error) && catch_signals(error) &&
           (!command->needs_grid || join_grid(invocation, common.config, error)) &&
           command->run(invocation, error);
}

int main(int count, char **arguments)
{
    process_prepare();
    struct invocation invocation = {.tuning = tuning_defaults(), .halt = &interruption};
    struct error error;
    bool ok = run(arguments + 1, &invocation, &error);
    if ((fflush(stdout) != 0 || ferror(stdout)) && ok)
        ok = FAIL_ERRNO(&error, STATUS_DISK, "cannot write to standard output");
    if (!ok)
        log_error("%s", error.text);
    caller_free(invocation.index);
    tls_free(invocation.tls);
    config_free(invocation.config);
    arena_clear(&invocation.arena);
    return ok ? STATUS_OK : (int)error.status;
}
