#include "tests/fuzz/lab.h"

#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/base/process.h"
#include "tests/fuzz/fuzz.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#define PUBLISHED_SECONDS 1700000000

struct lab_member lab_members[] = {{"a"}, {"b"}, {"ops"}};

const char lab_inventory[] = "[grid]\nname = lab\n\n"
                             "[host a]\naddress = 127.0.0.1\ndaemons = rlsd, coallocd, serverd\n"
                             "state = ../../state\nrlsd.rebuild-time = 10ms\n"
                             "serverd.export = ../../tree\nserverd.https = on\n\n"
                             "[host b]\naddress = 127.0.0.1\nport = 7660\ndaemons = rlsd, serverd\n"
                             "state = ../../state\nrlsd.rebuild-time = 10ms\nserverd.parent = a\n"
                             "serverd.replication = cascading\nserverd.thresholds = 100\n\n"
                             "[user ops]\nrole = admin\nhome = b\n";

const struct chore lab_chores[] = {
    {&command_status, "--wait 60"},
    {&command_put, "./tree tree --block-size 1K --fragment 2K:a --fragment rest:a,b"},
    {&command_get, "tree -o ./copy --timeout 10"},
    {&command_get, "tree -o ./copy --timeout 10 --strategy recursive --least-size 1K --json"},
    {&command_put, "./tree/file crossed --block-size 1K --cross 1 --json"},
    {&command_get, "crossed -o ./copy --timeout 10 --strategy cross-balance"},
    {&command_add, "a:./tree added"},
    {&command_verify, "tree ./tree"},
    {&command_ls, ""},
    {&command_ls, "t --json"},
    {&command_info, "tree"},
    {&command_info, "tree --json"},
    {&command_status, ""},
    {&command_status, "--json"},
    {&command_ring, "--html ./ring.html"},
    {&command_ring, "--json"},
    {&command_metalink, "tree"},
    {&command_replicate, "tree --to b"},
    {&command_audit, "--deep"},
    {&command_audit, "--deep --json"},
    {&command_replicate, "tree --copies 1"},
    {&command_rm, "added --json"},
    {&command_rm, "crossed"},
    {&command_drain, "b --timeout 60"},
    {&command_drain, "b --undo"},
    {&command_rm, "tree"},
};
const size_t lab_chore_count = COUNT_OF(lab_chores);

/* Saved inputs name the tree by its key, which must therefore be the same in every run. */
static _Thread_local bool publishing;

FAKE(clock_wall_us);
uint64_t fake_clock_wall_us(void)
{
    return publishing ? PUBLISHED_SECONDS * SECOND_US : real_clock_wall_us();
}

static char **split(const char *text, struct arena *arena)
{
    char **arguments = ARENA_NEW(arena, char *, strlen(text) + 1);
    char *rest = arena_text(arena, text);
    for (char **word = arguments; rest && *rest; word++) {
        *word = strsep(&rest, " ");
        const char *path = strstr(*word, "./");
        if (path)
            *word = arena_format(arena, "%.*s%s", (int)(path - *word), *word,
                                 fuzz_path(arena, path + 2));
    }
    return arguments;
}

static bool parse(const struct chore *chore, struct invocation *invocation, struct error *error)
{
    static const struct setting no_options[] = {{0}};
    static const struct setting json_option[] = {
        {"json", SETTING_SWITCH, offsetof(struct invocation, json)}, {0}};
    const struct command *command = chore->command;
    struct arena *arena = &invocation->arena;
    invocation->options = arena_allocate(arena, command->options_size);
    struct setting_target targets[] = {
        {command->options ? command->options : no_options, invocation->options, arena},
        {tuning_options, &invocation->tuning, arena},
        {json_option, invocation, arena},
    };
    return arguments_parse(split(chore->arguments, arena), targets, COUNT_OF(targets),
                           &invocation->operands, error);
}

bool lab_run(const struct chore *chore, struct error *error)
{
    const struct lab_member *admin = &lab_members[LAB_ADMIN];
    AUTO(halt_clear) struct halt halt = {.fd = -1};
    struct invocation invocation = {.halt = &halt, .config = admin->config, .tls = admin->tls};
    if (admin->config) {
        struct endpoint_list indexes = endpoint_list_of(admin->config, DAEMON_RLSD);
        invocation.index = caller_new(admin->tls, &indexes, &halt);
        free(indexes.items);
    }
    if (!halt_init(&halt, error) || !parse(chore, &invocation, error))
        fuzz_give_up(chore->arguments, error);
    file_remove_tree(AT_FDCWD, fuzz_path(&invocation.arena, "copy"));
    publishing = chore->command == &command_put;
    bool ok = chore->command->run(&invocation, error);
    publishing = false;
    caller_free(invocation.index);
    arena_clear(&invocation.arena);
    return ok;
}

static void make_tree(struct arena *arena)
{
    static const char *const paths[] = {"file", "d/small", "d/empty", "link", "d", "."};
    static const struct timespec times[] = {{PUBLISHED_SECONDS}, {PUBLISHED_SECONDS}};
    uint8_t data[2500];
    for (size_t i = 0; i < sizeof data; i++)
        data[i] = (uint8_t)(i % 251);

    struct error error;
    umask(022);
    MUST(file_make_folders(fuzz_path(arena, "tree/d"), 0755, &error));
    MUST(file_save(fuzz_path(arena, "tree/file"), data, sizeof data, 0644, &error));
    MUST(file_save(fuzz_path(arena, "tree/d/small"), data, 100, 0755, &error));
    MUST(file_save(fuzz_path(arena, "tree/d/empty"), data, 0, 0644, &error));
    AUTO_CLOSE int tree = open(fuzz_path(arena, "tree"), O_RDONLY);
    assert(symlinkat("d", tree, "link") == 0);
    for (size_t i = 0; i < COUNT_OF(paths); i++)
        assert(utimensat(tree, paths[i], times, AT_SYMLINK_NOFOLLOW) == 0);
}

void lab_prepare(void)
{
    AUTO_ARENA arena = {0};
    struct error error;
    process_prepare();
    make_tree(&arena);
    MUST(file_save(fuzz_path(&arena, "lab.ini"), lab_inventory, strlen(lab_inventory), 0644,
                   &error));
    MUST(lab_run(&(struct chore){&command_grid_init, "./lab.ini -o ./grid"}, &error));
    for (struct lab_member *member = lab_members; member < lab_members + LAB_MEMBER_COUNT;
         member++) {
        const char *path = arena_format(&arena, "grid/%s/sheaf.conf", member->name);
        MUST(member->config = config_load(fuzz_path(&arena, path), &error));
        MUST(member->tls = tls_new(member->config, &error));
    }
}
