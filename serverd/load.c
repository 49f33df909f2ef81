#include "serverd/load.h"

#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/base/text.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#define SAMPLE_US SECOND_US

/* Positions among the numbers of /proc/stat's first line, and of a block device's stat file. */
enum { CPU_IDLE = 3, CPU_IO_WAIT = 4, CPU_FIELDS = 8, DISK_BUSY_MS = 9, FIELD_COUNT = 10 };

struct sample {
    double cpu_total;
    double cpu_idle;
    double cpu_io_wait;
    double disk_busy_us;
    uint64_t at_us;
};

struct load {
    struct timer *timer;
    char *disk_path;
    struct sample last;
    struct idleness idleness;
};

static bool read_fields(const char *path, double fields[FIELD_COUNT])
{
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
    char text[512] = "";
    if (fd < 0 || read(fd, text, sizeof text - 1) <= 0)
        return false;
    char *at = text + strcspn(text, "0123456789");
    for (int i = 0; i < FIELD_COUNT; i++)
        fields[i] = (double)strtoull(at, &at, 10);
    return true;
}

static void take_sample(void *context)
{
    struct load *load = context;
    double cpu[FIELD_COUNT] = {0};
    double disk[FIELD_COUNT] = {0};
    read_fields("/proc/stat", cpu);
    bool has_disk = read_fields(load->disk_path, disk);
    struct sample now = {0, cpu[CPU_IDLE], cpu[CPU_IO_WAIT], disk[DISK_BUSY_MS] * 1e3,
                         clock_now_us()};
    for (int i = 0; i < CPU_FIELDS; i++)
        now.cpu_total += cpu[i];

    const struct sample *last = &load->last;
    double ticks = now.cpu_total - last->cpu_total;
    if (ticks <= 0)
        return;
    double io_wait = (now.cpu_io_wait - last->cpu_io_wait) / ticks;
    /* A file system with no block device, such as NFS or ZFS, shows only as time spent waiting. */
    double disk_busy =
        has_disk ? (now.disk_busy_us - last->disk_busy_us) / (double)(now.at_us - last->at_us)
                 : io_wait;
    load->idleness.cpu = CLAMP((now.cpu_idle - last->cpu_idle) / ticks + io_wait, 0, 1);
    load->idleness.disk = CLAMP(1 - disk_busy, 0, 1);
    load->last = now;
}

struct load *load_new(struct loop *loop, const char *store_folder)
{
    struct stat status = {0};
    stat(store_folder, &status);
    struct load *load = NEW(struct load);
    load->disk_path =
        text_new("/sys/dev/block/%u:%u/stat", major(status.st_dev), minor(status.st_dev));
    load->timer = timer_new(loop, take_sample, load);
    timer_every(load->timer, SAMPLE_US);
    take_sample(load); /* the first covers the time since the machine started */
    return load;
}

void load_free(struct load *load)
{
    timer_free(load->timer);
    free(load->disk_path);
    free(load);
}

struct idleness load_idleness(const struct load *load)
{
    return load->idleness;
}
