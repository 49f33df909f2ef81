#include "clientd/bench/page.h"
#include "clientd/bench/probe.h"
#include "clientd/bench/results.h"
#include "common/base/file.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#define NEEDS_CROSS_STORAGE "cross-balance"

struct options {
    struct words strategies;
    uint64_t runs;
    struct words servers;
    uint64_t probe_us;
    const char *html;
    const char *csv;
    const char *report;
};

#define AT(field) offsetof(struct options, field)

static const struct setting option_table[] = {
    {"strategies", SETTING_LIST, AT(strategies),
     "The strategies to race (default: all that the dataset allows)"},
    {"runs", SETTING_COUNT, AT(runs), "How many times each strategy downloads the dataset",
     .fallback = "3", .least = "1", .most = "100"},
    {"servers", SETTING_LIST, AT(servers), "The holders to use (default: all that are live)"},
    {"probe-time", SETTING_DURATION, AT(probe_us), "How long to measure each link",
     .fallback = "2s", .least = "100ms", .most = "10m"},
    {"html", SETTING_PATH, AT(html), "Write a report with charts", .placeholder = "FILE"},
    {"csv", SETTING_PATH, AT(csv), "Write a row for each run", .placeholder = "FILE"},
    {"report", SETTING_PATH, AT(report), "Write the JSON result to a file", .placeholder = "FILE"},
    {0},
};

static struct words list_strategies(struct arena *arena, bool has_cross_storage)
{
    struct words names = {0};
    for (const char *const *name = strategy_names; *name; name++) {
        if (has_cross_storage || !text_equal(*name, NEEDS_CROSS_STORAGE))
            words_append(arena, &names, *name);
    }
    return names;
}

static bool check_strategies(struct words strategies, struct error *error)
{
    AUTO_ARENA arena = {0};
    struct words known = list_strategies(&arena, true);
    for (size_t i = 0; i < strategies.count; i++) {
        const char *name = strategies.items[i];
        if (!words_contain(known, name))
            return FAIL(error, STATUS_USAGE, "--strategies: '%s' is not one of %s", name,
                        words_join(&arena, known, ", "));
        if (words_contain((struct words){strategies.items, i}, name))
            return FAIL(error, STATUS_USAGE, "--strategies names %s twice; --runs repeats it",
                        name);
    }
    return true;
}

static bool choose_strategies(struct words *strategies, const struct record *record,
                              struct arena *arena, struct error *error)
{
    if (strategies->count == 0)
        *strategies = list_strategies(arena, record->cross_losses > 0);
    return record->cross_losses > 0 || !words_contain(*strategies, NEEDS_CROSS_STORAGE) ||
           FAIL(error, STATUS_USAGE,
                "%s was not published with --cross, so only these can race: %s", record->name,
                words_join(arena, list_strategies(arena, false), ", "));
}

/* A race is long, so a mistyped path is found before it. An older file is not yet touched. */
static bool check_writable(const char *path, struct error *error)
{
    if (!path)
        return true;
    AUTO_ARENA arena = {0};
    struct stat status;
    bool exists = stat(path, &status) == 0;
    if (exists && S_ISDIR(status.st_mode))
        return FAIL(error, STATUS_DISK, "cannot write %s: it is a folder", path);
    return ((exists || errno == ENOENT) &&
            access(exists ? path : path_parent(&arena, path), W_OK) == 0) ||
           FAIL_ERRNO(error, STATUS_DISK, "cannot write %s", path);
}

static bool save(const struct race *race, void (*write_to)(const struct race *, FILE *),
                 const char *path, struct error *error)
{
    FILE *file = output_open(path, error);
    if (!file)
        return false;
    write_to(race, file);
    return output_close(file, path, error);
}

static bool publish(const struct invocation *invocation, const struct race *race,
                    struct error *error)
{
    const struct options *options = invocation->options;
    json_auto_t *document = results_to_json(race);
    if (invocation->json)
        output_json(document);
    else
        results_print(race);
    bool ok = !options->html || save(race, page_write, options->html, error);
    ok &= !options->csv || save(race, results_write_csv, options->csv, error);
    ok &= !options->report || output_json_file(document, options->report, error);
    return ok;
}

static bool hold_race(const struct invocation *invocation, struct course *course,
                      struct error *error)
{
    const struct options *options = invocation->options;
    struct race *race = race_new(course, options->strategies, &invocation->tuning, options->runs);
    struct progress *progress = progress_new();
    bool ok =
        probe_course(course, options->probe_us, progress, error) && race_run(race, progress, error);
    progress_free(progress);
    if (race->rounds > 0) {
        struct error ignored;
        race_judge(race);
        ok = publish(invocation, race, ok ? error : &ignored) && ok;
    }
    race_free(race);
    return ok;
}

static bool run(struct invocation *invocation, struct error *error)
{
    struct options *options = invocation->options;
    if (!check_strategies(options->strategies, error) || !check_writable(options->html, error) ||
        !check_writable(options->csv, error) || !check_writable(options->report, error))
        return false;
    struct course course;
    bool ok =
        course_find(&course, invocation, invocation->operands.items[0], options->servers, error) &&
        choose_strategies(&options->strategies, &course.record, &invocation->arena, error) &&
        hold_race(invocation, &course, error);
    course_clear(&course);
    return ok;
}

const struct command command_bench = {
    "bench",
    "NAME[@ID]",
    "Race strategies over the real network, storing nothing",
    option_table,
    sizeof(struct options),
    .needs_grid = true,
    .takes_tuning = true,
    .run = run,
};
