#include "clientd/progress.h"

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/base/units.h"

#include <math.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define PLAIN_PERIOD_US (5 * SECOND_US)
#define RATE_MEMORY_SECONDS 0.7
enum { NAME_WIDTH = 14, TEXT_WIDTH = 64, BAR_MOST_WIDTH = 40 };

struct progress {
    bool live;
    int lines_shown;
    uint64_t updated_us;
    uint64_t printed_us;
    const char *activity;
    struct gauge total;
    ARRAY(struct gauge) rows;
};

struct progress *progress_new(void)
{
    struct progress *progress = NEW(struct progress);
    const char *terminal = getenv("TERM");
    progress->live = isatty(STDERR_FILENO) && !(terminal && text_equal(terminal, "dumb"));
    progress->updated_us = progress->printed_us = clock_now_us();
    return progress;
}

static void erase(struct progress *progress)
{
    if (progress->lines_shown > 0)
        fprintf(stderr, "\033[%dA\r\033[J", progress->lines_shown);
    progress->lines_shown = 0;
}

void progress_free(struct progress *progress)
{
    if (!progress)
        return;
    erase(progress);
    free(progress->rows.items);
    free(progress);
}

void progress_warn(struct progress *progress, const char *text)
{
    erase(progress);
    log_warning("%s", text);
}

double gauge_update(struct gauge *gauge, uint64_t bytes, double seconds)
{
    double kept = exp(-seconds / RATE_MEMORY_SECONDS);
    gauge->recent_bytes = gauge->recent_bytes * kept + (double)(bytes - MIN(bytes, gauge->bytes));
    gauge->recent_seconds = gauge->recent_seconds * kept + seconds;
    gauge->bytes = bytes;
    return gauge->recent_seconds > 0 ? gauge->recent_bytes / gauge->recent_seconds : 0;
}

static char *describe_total(const struct progress_view *view, double rate)
{
    if (view->total_bytes == 0)
        return text_new("%s", "");
    double left = (double)(view->total_bytes - view->done_bytes);
    return text_new("%3.0f%%  %s of %s  %s  %s%s",
                    floor(100 * (double)view->done_bytes / (double)view->total_bytes),
                    units_size(view->done_bytes).text, units_size(view->total_bytes).text,
                    units_rate(rate).text, rate >= 1 ? units_duration(left / rate).text : "stalled",
                    rate >= 1 ? " left" : "");
}

/* Wrapping is off while lines are drawn, so a narrow terminal cuts them and the count holds. */
static void draw_line(FILE *screen, const char *name, int bar_width, double fraction,
                      const char *text)
{
    fprintf(screen, "%-*.*s ", NAME_WIDTH, NAME_WIDTH + 6, name);
    for (int i = 0; i < bar_width; i++)
        fputs(i < lround(fraction * bar_width) ? "━" : "\033[2m─\033[22m", screen);
    fprintf(screen, " %s\033[K\n", text);
}

static void draw(struct progress *progress, const struct progress_view *view, const char *total,
                 double seconds)
{
    struct winsize size = {0};
    if (ioctl(STDERR_FILENO, TIOCGWINSZ, &size) != 0 || size.ws_col == 0)
        size = (struct winsize){24, 80};
    int bar_width =
        view->total_bytes ? CLAMP(size.ws_col - NAME_WIDTH - TEXT_WIDTH, 8, BAR_MOST_WIDTH) : 0;
    double whole = (double)MAX(view->total_bytes, 1);
    size_t row_count = MIN(view->row_count, (size_t)MAX(size.ws_row - 2, 0));
    while (progress->rows.count < row_count)
        ARRAY_PUSH(progress->rows, (struct gauge){0});

    AUTO_FREE char *frame = NULL;
    FILE *screen = open_memstream(&frame, &(size_t){0});
    if (!screen)
        return;
    if (progress->lines_shown > 0)
        fprintf(screen, "\033[%dA", progress->lines_shown);
    fputs("\r\033[?7l", screen);
    draw_line(screen, view->activity, bar_width, (double)view->done_bytes / whole, total);
    for (size_t i = 0; i < row_count; i++) {
        const struct progress_row *row = &view->rows[i];
        double rate = gauge_update(&progress->rows.items[i], row->bytes, seconds);
        AUTO_FREE char *name = text_new("  %s", row->name);
        AUTO_FREE char *text = text_new("%11s %13s  %s", units_size(row->bytes).text,
                                        units_rate(rate).text, row->note ? row->note : "");
        draw_line(screen, name, bar_width, (double)row->bytes / whole, text);
    }
    fputs("\033[J\033[?7h", screen);
    fclose(screen);
    fputs(frame, stderr);
    progress->lines_shown = (int)row_count + 1;
}

void progress_show(struct progress *progress, const struct progress_view *view)
{
    uint64_t now_us = clock_now_us();
    double seconds = clock_seconds(now_us - progress->updated_us);
    progress->updated_us = now_us;
    if (view->activity != progress->activity)
        progress->total = (struct gauge){0};
    progress->activity = view->activity;

    AUTO_FREE char *total =
        describe_total(view, gauge_update(&progress->total, view->done_bytes, seconds));
    if (progress->live) {
        draw(progress, view, total, seconds);
    } else if (now_us - progress->printed_us >= PLAIN_PERIOD_US) {
        log_info("%s %s", view->activity, total);
        progress->printed_us = now_us;
    }
}
