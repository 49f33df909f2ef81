#include "clientd/ring/page.h"

#include "clientd/output.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#define RADIUS 150.0
enum { LABELLED_NODES = 48 };

static const char style[] =
    "html{color-scheme:light dark}\n"
    "body{font:15px/1.5 system-ui,sans-serif;max-width:760px;margin:28px auto;padding:0 16px}\n"
    "h1{font-size:24px;margin:0}p{margin:4px 0}.missing{color:#d9480f;font-weight:600}\n"
    "svg{display:block;width:100%;max-height:500px;overflow:visible}\n"
    "svg text{fill:currentColor;font-size:12px;dominant-baseline:central}\n"
    "svg .figure{font-size:34px;font-weight:600}\n"
    ".gap{fill:none;stroke-width:22}.node{fill:Canvas;stroke:currentColor;stroke-width:2}\n"
    "table{border-collapse:collapse;width:100%}\n"
    "td,th{text-align:left;padding:3px 8px;border-top:1px solid #8884}\n"
    "tr>:nth-child(n+4){text-align:right;font-variant-numeric:tabular-nums}\n"
    "i{display:inline-block;width:10px;height:10px;border-radius:5px;margin-right:8px}\n";

/* In turns, clockwise from the top. */
static double position_of(const Sheaf__RingView__Node *node)
{
    double turns = 0;
    for (size_t i = RING_VIEW_ID_SIZE; i-- > 0;)
        turns = (turns + node->id.data[i]) / 256;
    return turns;
}

/* Steps of the golden angle keep neighbours' colours apart. */
static unsigned hue_of(size_t index)
{
    return (unsigned)((210 + index * 137) % 360);
}

static void draw_gap(const Sheaf__RingView__Node *node, size_t index, FILE *out)
{
    fprintf(out,
            "<circle class=\"gap\" r=\"%g\" pathLength=\"1000\" stroke-dasharray=\"%.3f 1000\" "
            "transform=\"rotate(%.3f)\" stroke=\"hsl(%u 55%% 55%%)\">"
            "<title>%s owns %.1f%%</title></circle>\n",
            RADIUS, 1000 * node->share, 360 * (position_of(node) - node->share) - 90, hue_of(index),
            node->name, 100 * node->share);
}

static void draw_node(const Sheaf__RingView__Node *node, bool labelled, FILE *out)
{
    double x = sin(2 * M_PI * position_of(node));
    double y = -cos(2 * M_PI * position_of(node));
    fprintf(out, "<circle class=\"node\" cx=\"%.1f\" cy=\"%.1f\" r=\"%d\"/>\n", RADIUS * x,
            RADIUS * y, labelled ? 7 : 2);
    if (labelled)
        fprintf(out, "<text x=\"%.1f\" y=\"%.1f\" text-anchor=\"%s\">%s</text>\n",
                (RADIUS + 24) * x, (RADIUS + 26) * y,
                fabs(x) < 0.05 ? "middle"
                : x > 0        ? "start"
                               : "end",
                node->name);
}

static void draw_ring(const Sheaf__RingView *view, FILE *out)
{
    fputs("<svg viewBox=\"-300 -205 600 410\" role=\"img\" aria-label=\"The ring\">\n", out);
    for (size_t i = 0; i < view->n_nodes; i++)
        draw_gap(view->nodes[i], i, out);
    for (size_t i = 0; i < view->n_nodes; i++)
        draw_node(view->nodes[i], view->n_nodes <= LABELLED_NODES, out);
    fprintf(out,
            "<g text-anchor=\"middle\"><text class=\"figure\" y=\"-10\">%.3f</text>"
            "<text y=\"22\">relative deviation; 0 is even</text></g></svg>\n",
            view->relative_deviation);
}

static void write_table(const Sheaf__RingView *view, FILE *out)
{
    fputs("<table><tr><th>Node<th>Identifier<th>Address<th>Share<th>Names stored\n", out);
    for (size_t i = 0; i < view->n_nodes; i++) {
        const Sheaf__RingView__Node *node = view->nodes[i];
        fprintf(out,
                "<tr><td><i style=\"background:hsl(%u 55%% 55%%)\"></i>%s<td><code>%.12s</code>"
                "<td>%s<td>%.1f%%<td>%" PRIu64 "\n",
                hue_of(i), node->name, ring_view_id(node).text, node->address, 100 * node->share,
                node->keys);
    }
    fputs("</table>\n", out);
}

static void write_page(const Sheaf__RingView *view, const char *grid, FILE *out)
{
    fprintf(out,
            "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\">\n"
            "<meta name=\"viewport\" content=\"width=device-width\">\n"
            "<title>The ring of %s</title>\n<style>\n%s</style>\n<h1>The ring of %s</h1>\n"
            "<p>Each node owns the arc that leads clockwise up to it, and keeps copies of the two "
            "arcs before that.</p>\n",
            grid, style, grid);
    for (size_t i = 0; i < view->n_missing; i++)
        fprintf(out, "<p class=\"missing\">%s is not in the ring.</p>\n", view->missing[i]);
    draw_ring(view, out);
    write_table(view, out);
    fputs("</html>\n", out);
}

bool ring_page_save(const Sheaf__RingView *view, const char *grid, const char *path,
                    struct error *error)
{
    FILE *out = output_open(path, error);
    if (!out)
        return false;
    write_page(view, grid, out);
    return output_close(out, path, error);
}
