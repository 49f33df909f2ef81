#include "clientd/command.h"
#include "clientd/output.h"
#include "clientd/ring/page.h"

#include <inttypes.h>

struct options {
    const char *html;
};

static const struct setting option_table[] = {
    {"html", SETTING_PATH, offsetof(struct options, html), "Also draw the ring, as a web page",
     .placeholder = "FILE"},
    {0},
};

static struct words missing_names(const Sheaf__RingView *view)
{
    return (struct words){(const char **)view->missing, view->n_missing};
}

static void print_json(const Sheaf__RingView *view)
{
    json_t *nodes = json_array();
    for (size_t i = 0; i < view->n_nodes; i++) {
        const Sheaf__RingView__Node *node = view->nodes[i];
        json_array_append_new(nodes, json_pack("{ss ss so sf so}", "name", node->name, "id",
                                               ring_view_id(node).text, "keys",
                                               output_count(node->keys), "share", node->share,
                                               "address", output_text(node->address)));
    }
    json_auto_t *document =
        json_pack("{so sf so}", "nodes", nodes, "relative_deviation", view->relative_deviation,
                  "missing", output_words(missing_names(view)));
    output_json(document);
}

static void print_table(const Sheaf__RingView *view, struct arena *arena)
{
    struct table table = {"lllrr"};
    table_add(&table, "NODE", "ID", "ADDRESS", "SHARE", "KEYS");
    for (size_t i = 0; i < view->n_nodes; i++) {
        const Sheaf__RingView__Node *node = view->nodes[i];
        table_add(&table, node->name, arena_format(arena, "%.12s", ring_view_id(node).text),
                  node->address, arena_format(arena, "%.1f%%", 100 * node->share),
                  arena_format(arena, "%" PRIu64, node->keys));
    }
    table_print(&table, stdout);
    output_line("%s, relative deviation %.3f", output_plural(arena, view->n_nodes, "node"),
                view->relative_deviation);
    if (view->n_missing > 0)
        output_line("not in the ring: %s", words_join(arena, missing_names(view), ", "));
}

static bool run(struct invocation *invocation, struct error *error)
{
    const struct options *options = invocation->options;
    const Sheaf__RingView *view = ASK_INDEX(
        invocation, &(Sheaf__DescribeRing)SHEAF__DESCRIBE_RING__INIT, sheaf__ring_view, error);
    if (!view || !ring_view_check(view, error))
        return false;
    if (invocation->json)
        print_json(view);
    else
        print_table(view, &invocation->arena);
    return !options->html ||
           ring_page_save(view, invocation->config->grid.name, options->html, error);
}

const struct command command_ring = {
    "ring",
    "",
    "Show the index ring's nodes, shares and evenness",
    option_table,
    sizeof(struct options),
    .needs_grid = true,
    .run = run,
};
