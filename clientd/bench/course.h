/*
 * What every run of a race shares: one version, the servers that hold it, and their links' rates.
 */
#pragma once

#include "clientd/command.h"
#include "common/transfer/download.h"

struct course {
    struct download_request request; /* for exactly this version; each run fills in the rest */
    struct record record;
    struct holder_list holders; /* all live; a server is known by its index here */

    /* In bytes per second, once they are measured. */
    double *rates;     /* of each holder, sending alone */
    double joint_rate; /* of all of them, sending at once */
};

/*
 * Finds NAME[@ID] and its live holders: those named in `servers`, or all if it names none. The
 * course borrows from the invocation. Clear it even if this fails.
 */
bool course_find(struct course *course, struct invocation *invocation, const char *name,
                 struct words servers, struct error *error);
void course_clear(struct course *course);

static inline const char *course_server_name(const struct course *course, size_t server)
{
    return course->holders.items[server].endpoint.name;
}

/* The number of holders, if none has this name. */
size_t course_server_index(const struct course *course, const char *name);

/* Leaves a holder out, moving the later ones down. Fails if the rest lack some of the data. */
bool course_drop(struct course *course, size_t server, struct error *error);

double course_summed_rate(const struct course *course);

/* Whether the links slow each other down, as when the client's own is the narrowest. */
bool course_shares_bottleneck(const struct course *course);

/* The time that no strategy can beat, given the placement, the links and any shared bottleneck. */
double course_limit_seconds(const struct course *course);
