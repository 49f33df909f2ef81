#include "clientd/bench/page.h"

#include "clientd/bench/chart.h"
#include "common/base/clock.h"
#include "common/base/units.h"

#include <inttypes.h>

static const char style[] =
    ":root{color-scheme:light dark;--ink:#1c2430;--soft:#5b6675;--paper:#fff;--panel:#f4f6f9;"
    "--rule:#dde2e9;--bar:#a9c8ec;--useful:#2f74c0;--duplicate:#ee8a1f;--limit:#c9302c}\n"
    "@media(prefers-color-scheme:dark){:root{--ink:#e4e8ee;--soft:#9aa5b4;--paper:#14181e;"
    "--panel:#1d232c;--rule:#333c48;--bar:#35608f;--useful:#4d93e0;--limit:#ff7b72}}\n"
    "body{font:15px/1.5 system-ui,sans-serif;color:var(--ink);background:var(--paper);"
    "max-width:1080px;margin:0 auto;padding:32px 20px}\n"
    "h1{font-size:26px;line-height:1.2;margin:0 0 6px;overflow-wrap:anywhere}\n"
    "h2{font-size:18px;margin:36px 0 2px}\n"
    "p{color:var(--soft);margin:0 0 10px}\n"
    "dl{display:flex;flex-wrap:wrap;gap:12px;margin:20px 0 12px}\n"
    "dl div{flex:1 1 170px;background:var(--panel);border-radius:8px;padding:10px 14px}\n"
    "dt{color:var(--soft);font-size:13px}dd{margin:0;font-size:21px;font-weight:600}\n"
    ".remark{color:inherit;border-left:3px solid var(--duplicate);padding:2px 12px}\n"
    "section{overflow-x:auto}\n"
    "table{width:100%;border-collapse:collapse;font-variant-numeric:tabular-nums}\n"
    "th,td{padding:0 0 0 20px;text-align:right;white-space:nowrap;"
    "border-bottom:1px solid var(--rule)}\n"
    "thead th{color:var(--soft);font-size:13px;font-weight:400;padding-bottom:4px}\n"
    "th:first-child{text-align:left;padding-left:0;min-width:140px}tbody th{font-weight:500}\n"
    "td.chart{width:100%;min-width:200px}svg{display:block}.cell{width:100%;height:28px}\n"
    ".timelines{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(420px,100%),1fr));"
    "gap:18px 40px}\n"
    "figure{margin:0;break-inside:avoid}figcaption{color:var(--soft)}figcaption "
    "b{color:var(--ink)}\n"
    ".key{white-space:nowrap;margin-right:14px}\n"
    ".key svg{display:inline;width:11px;height:11px;margin-right:5px}\n"
    "text{font-size:11px;fill:var(--soft)}.end{text-anchor:end}.middle{text-anchor:middle}\n"
    ".share{fill:#fff;text-anchor:middle;pointer-events:none}\n"
    ".time{fill:var(--bar)}.run{fill:var(--ink);fill-opacity:.75}.spread{stroke:var(--ink)}\n"
    ".limit{stroke:var(--limit);stroke-width:1.5;stroke-dasharray:4 3}.tick{stroke:var(--soft)}\n"
    ".useful{fill:var(--useful)}.duplicate{fill:var(--duplicate)}.idle{fill:var(--rule)}\n"
    ".c0{fill:#3b6fb6}.c1{fill:#1f8a70}.c2{fill:#8d5fb8}.c3{fill:#b7791f}"
    ".c4{fill:#c2506e}.c5{fill:#1b87a5}.c6{fill:#6f8224}.c7{fill:#6b7480}\n"
    "footer{margin-top:36px;font-size:13px;overflow-wrap:anywhere}\n";

/* For a dataset's name, and sentences. Servers and strategies have labels, which are harmless. */
static void write_text(const char *text, FILE *out)
{
    AUTO_FREE char *printable = text_printable(text);
    output_escaped(printable, out);
}

static void write_key(const char *class, const char *meaning, FILE *out)
{
    fprintf(out,
            "<span class=\"key\"><svg aria-hidden=\"true\">"
            "<rect class=\"%s\" width=\"11\" height=\"11\" rx=\"2\"/></svg>%s</span> ",
            class, meaning);
}

static void write_server_keys(const struct course *course, FILE *out)
{
    fputs("<p>", out);
    for (size_t i = 0; i < course->holders.count; i++) {
        AUTO_FREE char *class = text_new("c%zu", i % CHART_COLOURS);
        write_key(class, course_server_name(course, i), out);
    }
    fputs("</p>\n", out);
}

static void begin_section(const char *id, const char *title, const char *explanation, FILE *out)
{
    fprintf(out, "<section id=\"%s\"><h2>%s</h2>\n<p>%s</p>\n", id, title, explanation);
}

/* The columns are separated by commas. The one called "-" holds a chart. */
static void begin_table(const char *columns, FILE *out)
{
    AUTO_ARENA arena = {0};
    struct words titles = words_split(&arena, columns);
    fputs("<table><thead><tr>", out);
    ARRAY_EACH(title, titles)
        fprintf(out, "<th>%s</th>", text_equal(*title, "-") ? "" : *title);
    fputs("</tr></thead><tbody>\n", out);
}

static void end_table_and_section(FILE *out)
{
    fputs("</tbody></table></section>\n", out);
}

static void write_head(const struct race *race, FILE *out)
{
    fputs("<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n"
          "<meta name=\"viewport\" content=\"width=device-width,initial-scale=1\">\n"
          "<meta http-equiv=\"Content-Security-Policy\" "
          "content=\"default-src 'none'; style-src 'unsafe-inline'\">\n<title>",
          out);
    write_text(race->course->record.name, out);
    fprintf(out, " · sheaf bench</title>\n<style>\n%s</style></head>\n", style);
}

static void write_summary(const struct race *race, FILE *out)
{
    const struct course *course = race->course;
    const struct entrant *winner = race->ranking.items[0];
    AUTO_ARENA arena = {0};
    fputs("<header><h1>", out);
    write_text(course->record.name, out);
    fprintf(out, "</h1>\n<p>%s in %s, from %s to site ", units_size(course->record.bytes).text,
            output_plural(&arena, course->record.files, "file"),
            output_plural(&arena, course->holders.count, "server"));
    write_text(course->request.open.site, out);
    fprintf(out, " · %s of each strategy · %s</p>\n", output_plural(&arena, race->rounds, "run"),
            units_date(race->started_wall_us).text);
    fprintf(out,
            "<dl><div><dt>Fastest strategy</dt><dd>%s</dd></div>"
            "<div><dt>Its median time</dt><dd>%.2f s</dd></div>"
            "<div><dt>Limit of these links</dt><dd>%.2f s</dd></div>"
            "<div><dt>Its ratio to the limit</dt><dd>%.2f</dd></div></dl>\n",
            winner->strategy, clock_seconds(winner->median->duration_us), race->limit_seconds,
            race_ratio(race, winner->median));
    struct words remarks = race_remarks(race, &arena);
    ARRAY_EACH(remark, remarks) {
        fputs("<p class=\"remark\">", out);
        write_text(*remark, out);
        fputs("</p>\n", out);
    }
    fputs("</header>\n", out);
}

static void write_times(const struct race *race, FILE *out)
{
    begin_section("times", "Times",
                  "The bar is the median and each dot is a run. The dashed line is the limit, "
                  "which no schedule can beat with this placement and these links.",
                  out);
    begin_table("Strategy, -, Median, To limit, Fastest, Slowest", out);
    ARRAY_EACH(place, race->ranking) {
        const struct entrant *entrant = *place;
        fprintf(out, "<tr><th>%s</th><td class=\"chart\">", entrant->strategy);
        chart_times(race, entrant, out);
        fprintf(out,
                "</td><td>%.2f s</td><td><b>%.2f</b></td><td>%.2f s</td><td>%.2f s</td></tr>\n",
                clock_seconds(entrant->median->duration_us), race_ratio(race, entrant->median),
                clock_seconds(entrant->fastest->duration_us),
                clock_seconds(entrant->slowest->duration_us));
    }
    end_table_and_section(out);
}

static void write_links(const struct course *course, FILE *out)
{
    begin_section("links", "Links", "Measured from each server alone, and then from all at once.",
                  out);
    begin_table("Server, -, Holds, Rate, Mbit/s", out);
    for (size_t i = 0; i <= course->holders.count; i++) {
        bool is_joint = i == course->holders.count;
        double rate = is_joint ? course->joint_rate : course->rates[i];
        uint64_t bytes = is_joint ? course->record.bytes
                                  : rangeset_bytes(&course->holders.items[i].holding.ranges);
        fprintf(out, "<tr><th>%s</th><td class=\"chart\">",
                is_joint ? "all at once" : course_server_name(course, i));
        chart_link(course, rate, i, out);
        fprintf(out, "</td><td>%s</td><td>%s</td><td>%.1f</td></tr>\n", units_size(bytes).text,
                units_rate(rate).text, rate * 8 / 1e6);
    }
    end_table_and_section(out);
}

static void write_timelines(const struct race *race, FILE *out)
{
    begin_section("timelines", "Timelines",
                  "Each strategy's median run, on its own time scale. A lane is filled to the top "
                  "while its server sends at the full rate of its link.",
                  out);
    fputs("<p>", out);
    write_key("useful", "useful", out);
    write_key("duplicate", "duplicate", out);
    write_key("idle", "idle", out);
    fputs("</p>\n<div class=\"timelines\">\n", out);
    ARRAY_EACH(place, race->ranking) {
        const struct entrant *entrant = *place;
        fprintf(out, "<figure><figcaption><b>%s</b> · %.2f s · %.2f × the limit</figcaption>",
                entrant->strategy, clock_seconds(entrant->median->duration_us),
                race_ratio(race, entrant->median));
        chart_timeline(race, entrant, out);
        fputs("</figure>\n", out);
    }
    fputs("</div></section>\n", out);
}

static void write_shares(const struct race *race, FILE *out)
{
    begin_section("shares", "Bytes per server",
                  "Who sent what in the median run. A duplicate is a byte that had already come.",
                  out);
    write_server_keys(race->course, out);
    begin_table("Strategy, -, Fetched, Duplicate", out);
    ARRAY_EACH(place, race->ranking) {
        const struct run *run = (*place)->median;
        fprintf(out, "<tr><th>%s</th><td class=\"chart\">", (*place)->strategy);
        chart_shares(race, run, out);
        fprintf(out, "</td><td>%s</td><td>%s</td></tr>\n",
                units_size(traffic_bytes(run->traffic)).text,
                units_size(run->traffic.duplicate_bytes).text);
    }
    end_table_and_section(out);
}

static void write_costs(const struct race *race, FILE *out)
{
    begin_section("costs", "Costs and idle time",
                  "The median run's three stages, and how long its servers waited for the last. "
                  "No file is written, so combination is only hanging up.",
                  out);
    write_server_keys(race->course, out);
    begin_table("Strategy, Authentication, Transmission, Combination, Idle, -", out);
    ARRAY_EACH(place, race->ranking) {
        const struct costs *costs = &(*place)->median->costs;
        fprintf(out, "<tr><th>%s</th><td>%.3f s</td><td>%.3f s</td><td>%.3f s</td><td>%.3f s</td>",
                (*place)->strategy, clock_seconds(costs->authentication_us),
                clock_seconds(costs->transmission_us), clock_seconds(costs->combination_us),
                clock_seconds(costs->idle_us));
        fputs("<td class=\"chart\">", out);
        chart_idleness(race, (*place)->median, out);
        fputs("</td></tr>\n", out);
    }
    end_table_and_section(out);
}

static void write_footer(const struct race *race, FILE *out)
{
    const struct tuning *tuning = race->tuning;
    fprintf(out, "<footer><p>Sheaf %s · dataset id %s · blocks of %s<br>", SHEAF_VERSION,
            digest_hex(&race->course->record.id).text,
            units_size(race->course->record.block_size).text);
    fprintf(out, "--alpha %g --least-size %" PRIu64 " --expect-finished-time %g --seed %" PRIu64,
            tuning->alpha, tuning->least_size, clock_seconds(tuning->expect_finished_us),
            tuning->seed);
    if (tuning->window)
        fprintf(out, " --window %" PRIu64, tuning->window);
    if (tuning->parts)
        fprintf(out, " --parts %" PRIu64, tuning->parts);
    if (tuning->max_servers)
        fprintf(out, " --max-servers %" PRIu64, tuning->max_servers);
    fputs("</p></footer>\n", out);
}

void page_write(const struct race *race, FILE *out)
{
    write_head(race, out);
    fputs("<body>\n", out);
    write_summary(race, out);
    write_times(race, out);
    write_links(race->course, out);
    write_timelines(race, out);
    write_shares(race, out);
    write_costs(race, out);
    write_footer(race, out);
    fputs("</body></html>\n", out);
}
