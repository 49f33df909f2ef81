#include "clientd/bench/chart.h"

#include "common/base/clock.h"
#include "common/base/units.h"

#include <math.h>

/* A cell's drawing stretches, so it is laid out in percent. A timeline has units of its own. */
#define CELL_SPAN_PERCENT 98.0
#define LANES_LEFT 84.0
#define LANES_WIDTH 356.0
#define LANES_TOP 16.0
#define LANE_HEIGHT 20.0
#define LANE_PITCH 25.0
#define TIMELINE_WIDTH 510.0
#define AXIS_HEIGHT 16.0
enum { NAME_MOST_LETTERS = 12, MOST_TICKS = 6 };

static void begin_cell(const char *label, FILE *out)
{
    fprintf(out, "<svg class=\"cell\" role=\"img\" aria-label=\"%s\">", label);
}

static void draw_bar(const char *class, double left, double width, const char *title, FILE *out)
{
    fprintf(out,
            "<rect class=\"%s\" x=\"%.2f%%\" width=\"%.2f%%\" y=\"6\" height=\"16\">"
            "<title>%s</title></rect>",
            class, left, width, title);
}

void chart_times(const struct race *race, const struct entrant *entrant, FILE *out)
{
    double longest = race->limit_seconds;
    ARRAY_EACH(other, race->entrants)
        longest = fmax(longest, clock_seconds(other->slowest->duration_us));
    double scale = CELL_SPAN_PERCENT / longest;
    double median = clock_seconds(entrant->median->duration_us);
    begin_cell("Time of each run", out);
    draw_bar("time", 0, scale * median, units_duration(median).text, out);
    fprintf(out, "<line class=\"spread\" x1=\"%.2f%%\" x2=\"%.2f%%\" y1=\"14\" y2=\"14\"/>",
            scale * clock_seconds(entrant->fastest->duration_us),
            scale * clock_seconds(entrant->slowest->duration_us));
    for (size_t round = 0; round < race->rounds; round++) {
        double seconds = clock_seconds(entrant->runs[round].duration_us);
        fprintf(out,
                "<circle class=\"run\" cx=\"%.2f%%\" cy=\"14\" r=\"3\">"
                "<title>round %zu: %.3f s</title></circle>",
                scale * seconds, round + 1, seconds);
    }
    fprintf(out, "<line class=\"limit\" x1=\"%.2f%%\" x2=\"%.2f%%\" y2=\"28\"/></svg>",
            scale * race->limit_seconds, scale * race->limit_seconds);
}

/* Draws one server's part of a bar, and returns where the next part starts. */
static double draw_part(const struct course *course, size_t server, double left, double width,
                        const char *amount, FILE *out)
{
    AUTO_FREE char *class = text_new("c%zu", server % CHART_COLOURS);
    AUTO_FREE char *title = text_new("%s: %s", course_server_name(course, server), amount);
    draw_bar(class, left, width, title, out);
    return left + width;
}

void chart_idleness(const struct race *race, const struct run *run, FILE *out)
{
    uint64_t most_us = 1;
    ARRAY_EACH(entrant, race->entrants)
        most_us = MAX(most_us, entrant->median->costs.idle_us);
    begin_cell("Idle time of each server", out);
    double left = 0;
    for (size_t i = 0; i < race->course->holders.count; i++) {
        uint64_t idle_us = run->efforts[i].idle_us;
        left = draw_part(race->course, i, left, 100 * (double)idle_us / (double)most_us,
                         units_duration(clock_seconds(idle_us)).text, out);
    }
    fputs("</svg>", out);
}

void chart_shares(const struct race *race, const struct run *run, FILE *out)
{
    begin_cell("Bytes from each server", out);
    double left = 0;
    for (size_t i = 0; i < race->course->holders.count; i++) {
        uint64_t bytes = traffic_bytes(run->efforts[i].timeline.total);
        double percent = 100 * (double)bytes / (double)traffic_bytes(run->traffic);
        left = draw_part(race->course, i, left, percent, units_size(bytes).text, out);
        if (percent >= 6)
            fprintf(out, "<text class=\"share\" x=\"%.2f%%\" y=\"18\">%.0f%%</text>",
                    left - percent / 2, percent);
    }
    fputs("</svg>", out);
}

void chart_link(const struct course *course, double bytes_per_second, size_t server, FILE *out)
{
    double width = 100 * bytes_per_second / fmax(course_summed_rate(course), course->joint_rate);
    struct units_text rate = units_rate(bytes_per_second);
    begin_cell("Rate of the link", out);
    if (server < course->holders.count)
        draw_part(course, server, 0, width, rate.text, out);
    else
        draw_bar("time", 0, width, rate.text, out);
    fputs("</svg>", out);
}

struct lane {
    struct timeline timeline;
    double rate;
    double bottom;
    uint64_t duration_us;
};

/* The outline of how full the link was in each slot, with or without the duplicates. */
static void draw_traffic(const struct lane *lane, bool with_duplicates, FILE *out)
{
    uint64_t slot_us = timeline_slot_us(&lane->timeline);
    double room = lane->rate * clock_seconds(slot_us);
    double level = 0;
    fprintf(out, "<path class=\"%s\" d=\"M%.0f %.0f", with_duplicates ? "duplicate" : "useful",
            LANES_LEFT, lane->bottom);
    for (size_t i = 0; i < TIMELINE_SLOTS && i * slot_us < lane->duration_us; i++) {
        struct traffic slot = lane->timeline.slots[i];
        double bytes = (double)(with_duplicates ? traffic_bytes(slot) : slot.useful_bytes);
        double height = ceil(LANE_HEIGHT * bytes / fmax(room, (double)traffic_bytes(slot)));
        if (height != level)
            fprintf(out, "H%.1fV%.0f",
                    LANES_LEFT + LANES_WIDTH * (double)(i * slot_us) / (double)lane->duration_us,
                    lane->bottom - fmin(height, LANE_HEIGHT));
        level = height;
    }
    fprintf(out, "H%.0fV%.0fZ\"/>", LANES_LEFT + LANES_WIDTH, lane->bottom);
}

static void draw_lane(const struct course *course, const struct run *run, size_t server, FILE *out)
{
    const struct effort *effort = &run->efforts[server];
    const char *name = course_server_name(course, server);
    struct traffic total = effort->timeline.total;
    double top = LANES_TOP + LANE_PITCH * (double)server;
    struct lane lane = {effort->timeline, course->rates[server], top + LANE_HEIGHT,
                        run->duration_us};
    timeline_smooth(&lane.timeline, lane.rate, run->costs.authentication_us);

    fprintf(out, "<g class=\"lane\"><title>%s: %s useful, %s duplicate, then idle for %s</title>",
            name, units_size(total.useful_bytes).text, units_size(total.duplicate_bytes).text,
            units_duration(clock_seconds(effort->idle_us)).text);
    fprintf(out, "<rect class=\"idle\" x=\"%.0f\" y=\"%.0f\" width=\"%.0f\" height=\"%.0f\"/>",
            LANES_LEFT, top, LANES_WIDTH, LANE_HEIGHT);
    if (total.duplicate_bytes > 0)
        draw_traffic(&lane, true, out);
    draw_traffic(&lane, false, out);
    bool is_cut = strlen(name) > NAME_MOST_LETTERS; /* names tend to differ at the end */
    fprintf(out, "<text class=\"end\" x=\"%.0f\" y=\"%.0f\">%s%s</text>", LANES_LEFT - 6, top + 14,
            is_cut ? "…" : "", is_cut ? name + strlen(name) - (NAME_MOST_LETTERS - 1) : name);
    fprintf(out, "<text class=\"end\" x=\"%.0f\" y=\"%.0f\">%s</text></g>", TIMELINE_WIDTH,
            top + 14, units_size(traffic_bytes(total)).text);
}

/* 1, 2 or 5 times a power of ten. */
static double tick_step(double span)
{
    double least = span / MOST_TICKS;
    double power = pow(10, floor(log10(least)));
    return power * (least <= power ? 1 : least <= 2 * power ? 2 : least <= 5 * power ? 5 : 10);
}

static void draw_axis(double seconds, double limit_seconds, double bottom, FILE *out)
{
    double step = tick_step(seconds);
    for (int tick = 0; tick * step <= seconds; tick++) {
        double x = LANES_LEFT + LANES_WIDTH * tick * step / seconds;
        fprintf(out, "<path class=\"tick\" d=\"M%.1f %.0fv3\"/>", x, bottom - 4);
        fprintf(out, "<text class=\"middle\" x=\"%.1f\" y=\"%.0f\">%g s</text>", x, bottom + 11,
                tick * step);
    }
    double x = LANES_LEFT + LANES_WIDTH * fmin(limit_seconds / seconds, 1);
    fprintf(out, "<path class=\"limit\" d=\"M%.1f %.0fV%.0f\"/>", x, LANES_TOP - 4, bottom - 2);
    fprintf(out, "<text class=\"middle\" x=\"%.1f\" y=\"%.0f\">limit</text>", x, LANES_TOP - 7);
}

void chart_timeline(const struct race *race, const struct entrant *entrant, FILE *out)
{
    const struct course *course = race->course;
    double bottom = LANES_TOP + LANE_PITCH * (double)course->holders.count;
    fprintf(out, "<svg viewBox=\"0 0 %.0f %.0f\" role=\"img\" aria-label=\"Timeline of %s\">",
            TIMELINE_WIDTH, bottom + AXIS_HEIGHT, entrant->strategy);
    for (size_t i = 0; i < course->holders.count; i++)
        draw_lane(course, entrant->median, i, out);
    draw_axis(clock_seconds(entrant->median->duration_us), race->limit_seconds, bottom, out);
    fputs("</svg>", out);
}
