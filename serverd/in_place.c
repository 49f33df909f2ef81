#include "serverd/in_place.h"

#include "common/base/file.h"
#include "serverd/blocks.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>

struct file_reader file_reader_open(const struct version *version)
{
    return (struct file_reader){version, NULL, -1};
}

void file_reader_close(struct file_reader *reader)
{
    file_close(&reader->fd);
}

/* The path had no link in it when it was added, and one that has come since may lead anywhere. */
static int open_through_no_link(const char *path)
{
    AUTO_FREE char *copy = text_new("%s", path);
    int fd = open("/", O_PATH | O_DIRECTORY | O_CLOEXEC);
    for (char *rest = copy; rest && fd >= 0;) {
        const char *part = strsep(&rest, "/");
        if (!*part)
            continue;
        AUTO_CLOSE int folder_fd = fd;
        int flags = rest ? O_PATH | O_DIRECTORY : O_RDONLY | O_NONBLOCK | O_NOCTTY;
        fd = openat(folder_fd, part, flags | O_NOFOLLOW | O_CLOEXEC);
    }
    struct stat status;
    if (fd >= 0 && (fstat(fd, &status) != 0 || !S_ISREG(status.st_mode))) {
        errno = EINVAL;
        file_close(&fd);
    }
    return fd;
}

static char *path_of(const struct file_reader *reader)
{
    const char *path = reader->entry->path;
    return text_new("%s%s%s", reader->version->root, *path ? "/" : "", path);
}

bool file_reader_read(struct file_reader *reader, struct range range, uint8_t *buffer,
                      struct error *error)
{
    for (uint64_t offset = range.begin; offset < range.end;) {
        const struct entry *entry = manifest_block_at(reader->version->manifest, offset).entry;
        struct range part = range_overlap(range, entry_range(entry));
        if (reader->fd < 0 || reader->entry != entry) {
            file_close(&reader->fd);
            reader->entry = entry;
            AUTO_FREE char *path = path_of(reader);
            reader->fd = open_through_no_link(path);
        }
        if (reader->fd < 0 || !file_read_at(reader->fd, buffer + (offset - range.begin),
                                            range_size(part), offset - entry->offset)) {
            enum status status = blocks_read_status(errno);
            AUTO_FREE char *path = path_of(reader);
            return FAIL_ERRNO(error, status, "cannot read %s", path);
        }
        offset = part.end;
    }
    return true;
}
