#include "clientd/fetching.h"
#include "clientd/output.h"
#include "common/dataset/tree.h"

#include <fcntl.h>
#include <unistd.h>

struct comparison {
    struct invocation *invocation;
    struct tree tree;
    json_t *problems;
    uint64_t other_metadata; /* entries that differ only in mode or time */
};

static bool has_target(const struct tree *tree, const struct entry *entry)
{
    char target[MANIFEST_PATH_LIMIT + 1] = "";
    return readlinkat(tree->folder_fd, entry->path, target, sizeof target - 1) > 0 &&
           text_equal(target, entry->target);
}

/* NULL if the entry's content is right. */
static const char *find_problem(struct comparison *comparison, const struct entry *entry,
                                bool found, const struct rangeset *good)
{
    static const char *const absent[] = {[ENTRY_FILE] = "missing, or not a file",
                                         [ENTRY_FOLDER] = "missing, or not a folder",
                                         [ENTRY_LINK] = "missing, or not a link"};
    const struct tree *tree = &comparison->tree;
    struct stat status;
    if (!found || fstatat(tree->folder_fd, tree_path(tree, entry), &status,
                          tree->is_folder ? AT_SYMLINK_NOFOLLOW : 0) != 0)
        return absent[entry->type];
    if (entry->type == ENTRY_FILE && (uint64_t)status.st_size != entry->size)
        return "wrong size";
    if (!rangeset_covers(good, entry_range(entry)))
        return "wrong or unreadable content";
    if (entry->type == ENTRY_LINK && !has_target(tree, entry))
        return "wrong target";
    comparison->other_metadata +=
        (status.st_mode & 01777) != entry->mode || status.st_mtime != entry->modified.tv_sec;
    return NULL;
}

/* The download is run for its manifest alone: this sink wants no blocks. */
static bool compare(void *context, const struct record *record, const struct manifest *manifest,
                    struct rangeset *wanted, struct error *error)
{
    struct comparison *comparison = context;
    AUTO_RANGESET all = {0};
    AUTO_RANGESET good = {0};
    rangeset_add(&all, RANGE(0, manifest->bytes));
    if (!tree_survey(&comparison->tree, manifest, &all, &good, comparison->invocation->halt, error))
        return false;
    AUTO_FREE bool *found = tree_find_entries(&comparison->tree, manifest);
    for (size_t i = 0; i < manifest->entries.count; i++) {
        const struct entry *entry = &manifest->entries.items[i];
        const char *problem = find_problem(comparison, entry, found[i], &good);
        if (problem)
            json_array_append_new(
                comparison->problems,
                json_pack("{so ss}", "path",
                          output_text(i == 0 ? comparison->tree.root : entry->path), "problem",
                          problem));
    }
    return true;
}

static bool conclude(const struct comparison *comparison, const struct record *record,
                     struct error *error)
{
    struct arena *arena = &comparison->invocation->arena;
    const char *version =
        arena_format(arena, "%s@%s", record->name, digest_short(&record->id).text);
    size_t count = json_array_size(comparison->problems);
    if (comparison->invocation->json) {
        json_auto_t *document =
            json_pack("{ss ss sb sO}", "name", record->name, "id", digest_hex(&record->id).text,
                      "ok", count == 0, "problems", comparison->problems);
        output_json(document);
    } else if (count == 0) {
        output_line("%s matches %s%s", comparison->tree.root, version,
                    comparison->other_metadata ? ", but for some modes or times" : "");
    } else {
        size_t i;
        const json_t *problem;
        json_array_foreach(comparison->problems, i, problem)
            output_line("%s: %s", json_string_value(json_object_get(problem, "path")),
                        json_string_value(json_object_get(problem, "problem")));
    }
    return count == 0 ||
           FAIL(error, STATUS_CORRUPT, "%s differs from %s in %s; 'sheaf get' mends it",
                comparison->tree.root, version, output_plural(arena, count, "path"));
}

static bool run(struct invocation *invocation, struct error *error)
{
    const char *path = invocation->operands.items[1];
    struct download_request request;
    if (!fetching_request(&request, invocation, invocation->operands.items[0], error))
        return false;
    if (access(path, F_OK) != 0)
        return FAIL_ERRNO(error, STATUS_DISK, "cannot read %s", path);
    json_auto_t *problems = json_array();
    struct comparison comparison = {invocation, tree_open(path), problems};
    request.sink = (struct sink){.prepare = compare, .context = &comparison};

    struct download *download;
    bool ok = fetching_run(&request, &download, error) &&
              conclude(&comparison, download_status(download).record, error);
    download_free(download);
    tree_close(&comparison.tree);
    return ok;
}

const struct command command_verify = {
    "verify",           "NAME[@ID] PATH", "Check a local copy against the dataset's hashes",
    .needs_grid = true, .run = run,
};
