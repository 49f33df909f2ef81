#include "common/net/metrics.h"

#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/base/text.h"

#include <dirent.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

void metrics_begin(struct metrics *metrics, const char *name, const char *help)
{
    const char *suffix = strrchr(name, '_');
    metrics->family = name;
    fprintf(metrics->out, "# HELP %s %s\n# TYPE %s %s\n", name, help, name,
            suffix && text_equal(suffix, "_total") ? "counter" : "gauge");
}

/* One byte that is not UTF-8 would make Prometheus drop the whole scrape. */
static void write_quoted(FILE *out, const char *value)
{
    AUTO_FREE char *printable = text_printable(value);
    fputc('"', out);
    for (const char *at = printable; *at; at++) {
        if (*at == '"' || *at == '\\')
            fputc('\\', out);
        fputc(*at, out);
    }
    fputc('"', out);
}

void metrics_sample(struct metrics *metrics, double value, const char *const *labels)
{
    fputs(metrics->family, metrics->out);
    for (size_t i = 0; labels[i]; i += 2) {
        fprintf(metrics->out, "%c%s=", i == 0 ? '{' : ',', labels[i]);
        write_quoted(metrics->out, labels[i + 1]);
    }
    fprintf(metrics->out, "%s %.16g\n", labels[0] ? "}" : "", value);
}

static void describe_memory(struct metrics *metrics)
{
    size_t size;
    AUTO_FREE char *pages = file_load("/proc/self/statm", KIB, &size, &(struct error){0});
    const char *resident = pages ? strchr(pages, ' ') : NULL;
    if (resident)
        METRICS_PUT(metrics, "process_resident_memory_bytes",
                    strtol(resident, NULL, 10) * sysconf(_SC_PAGESIZE), "Resident memory.");
}

static void describe_descriptors(struct metrics *metrics)
{
    struct rlimit limit;
    getrlimit(RLIMIT_NOFILE, &limit);
    METRICS_PUT(metrics, "process_max_fds", limit.rlim_cur, "The limit on open descriptors.");
    DIR *folder = opendir("/proc/self/fd");
    if (!folder)
        return;
    size_t count = 0;
    for (const struct dirent *entry; (entry = readdir(folder));)
        count += entry->d_name[0] != '.';
    closedir(folder);
    METRICS_PUT(metrics, "process_open_fds", count, "Open descriptors.");
}

static uint64_t started_us;

__attribute__((constructor)) static void note_start(void)
{
    started_us = clock_wall_us();
}

void metrics_describe_process(struct metrics *metrics)
{
    METRICS_PUT(metrics, "process_start_time_seconds", clock_seconds(started_us),
                "When the process started, since 1970.");
    METRICS_PUT(metrics, "process_cpu_seconds_total", (double)clock() / CLOCKS_PER_SEC,
                "User and system CPU time.");
    describe_memory(metrics);
    describe_descriptors(metrics);
}
