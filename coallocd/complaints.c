#include "coallocd/complaints.h"

void complaints_clear(struct complaints *complaints)
{
    free(complaints->servers.items);
}

static struct complaint_counts *find(const struct complaints *complaints, const char *server)
{
    ARRAY_EACH(counts, complaints->servers) {
        if (text_equal(counts->server, server))
            return counts;
    }
    return NULL;
}

static struct complaint_counts *find_or_add(struct complaints *complaints, const char *server)
{
    struct complaint_counts *counts = find(complaints, server);
    if (!counts) {
        ARRAY_PUSH(complaints->servers, (struct complaint_counts){0});
        counts = &complaints->servers.items[complaints->servers.count - 1];
        TEXT_COPY(counts->server, server);
    }
    return counts;
}

void complaints_note(struct complaints *complaints, const char *server, Sheaf__Event__Kind kind)
{
    if (kind == SHEAF__EVENT__KIND__BAD)
        find_or_add(complaints, server)->bad_blocks++;
    else if (kind == SHEAF__EVENT__KIND__LOST)
        find_or_add(complaints, server)->lost_connections++;
}

struct complaint_counts complaints_about(const struct complaints *complaints, const char *server)
{
    const struct complaint_counts *counts = find(complaints, server);
    return counts ? *counts : (struct complaint_counts){0};
}
