#include "clientd/bench/course.h"

#include "clientd/description.h"
#include "clientd/fetching.h"
#include "clientd/lookup.h"
#include "common/base/log.h"
#include "common/base/units.h"
#include "common/dataset/balance.h"

#include <math.h>

/* A joint rate above this part of the sum is put down to noise in the measurements. */
#define INDEPENDENT_LINKS_FRACTION 0.9

static bool check_coverage(const struct course *course, struct error *error)
{
    AUTO_RANGESET covered = {0};
    ARRAY_EACH(holder, course->holders) {
        AUTO_RANGESET offer = holding_offer(&holder->holding);
        rangeset_add_all(&covered, &offer);
    }
    uint64_t lacking = course->record.bytes - rangeset_bytes(&covered);
    return lacking == 0 ||
           FAIL(error, STATUS_UNAVAILABLE, "%s of %s is on none of the servers that can race",
                units_size(lacking).text, course->record.name);
}

static void remove_holder(struct holder_list *holders, size_t index)
{
    struct holder *holder = &holders->items[index];
    holding_clear(&holder->holding);
    memmove(holder, holder + 1, (--holders->count - index) * sizeof *holder);
}

static bool check_servers(const struct course *course, struct words servers, struct error *error)
{
    AUTO_ARENA arena = {0};
    struct words names = {0};
    ARRAY_EACH(holder, course->holders)
        words_append(&arena, &names, holder->endpoint.name);
    ARRAY_EACH(name, servers) {
        size_t server = course_server_index(course, *name);
        if (server == course->holders.count)
            return FAIL(error, STATUS_USAGE, "'%s' does not hold %s; its holders are %s", *name,
                        course->record.name, words_join(&arena, names, ", "));
        if (!course->holders.items[server].live)
            return FAIL(error, STATUS_UNAVAILABLE, "%s is down", *name);
    }
    return true;
}

static void choose_holders(struct holder_list *holders, struct words servers)
{
    for (size_t i = holders->count; i-- > 0;) {
        const struct holder *holder = &holders->items[i];
        AUTO_RANGESET offer = holding_offer(&holder->holding);
        bool is_chosen = servers.count == 0 || words_contain(servers, holder->endpoint.name);
        if (is_chosen && !holder->live)
            log_warning("racing without %s, which is down", holder->endpoint.name);
        if (!is_chosen || !holder->live || rangeset_is_empty(&offer))
            remove_holder(holders, i);
    }
}

static int compare_names(const void *first, const void *second)
{
    const struct holder *a = first;
    const struct holder *b = second;
    return strverscmp(a->endpoint.name, b->endpoint.name);
}

static bool locate(struct course *course, struct invocation *invocation, struct error *error)
{
    const Sheaf__Located *located =
        lookup_version(invocation, course->request.open.selector, false, error);
    return located &&
           record_from_wire(&course->record, &invocation->arena, located->record, error) &&
           holder_list_from_wire(&course->holders, located->holders, located->n_holders,
                                 course->record.bytes, error);
}

bool course_find(struct course *course, struct invocation *invocation, const char *name,
                 struct words servers, struct error *error)
{
    *course = (struct course){0};
    if (!fetching_request(&course->request, invocation, name, error) ||
        !locate(course, invocation, error))
        return false;
    if (course->record.bytes == 0)
        return FAIL(error, STATUS_USAGE, "%s has no data to race over", course->record.name);
    ARRAY_SORT(course->holders, compare_names);
    if (!check_servers(course, servers, error))
        return false;
    choose_holders(&course->holders, servers);
    course->rates = ARENA_NEW(&invocation->arena, double, course->holders.count);
    course->request.open.selector = record_selector(&invocation->arena, &course->record);
    course->request.open.purpose = SHEAF__OPEN_TRANSFER__PURPOSE__BENCHMARK;
    course->request.open.scope = SHEAF__SCOPE__SCOPE_GRID;
    return check_coverage(course, error);
}

void course_clear(struct course *course)
{
    holder_list_clear(&course->holders);
}

size_t course_server_index(const struct course *course, const char *name)
{
    size_t server = 0;
    while (server < course->holders.count && !text_equal(course_server_name(course, server), name))
        server++;
    return server;
}

bool course_drop(struct course *course, size_t server, struct error *error)
{
    remove_holder(&course->holders, server);
    memmove(course->rates + server, course->rates + server + 1,
            (course->holders.count - server) * sizeof *course->rates);
    return check_coverage(course, error);
}

double course_summed_rate(const struct course *course)
{
    double sum = 0;
    for (size_t i = 0; i < course->holders.count; i++)
        sum += course->rates[i];
    return sum;
}

bool course_shares_bottleneck(const struct course *course)
{
    return course->holders.count > 1 &&
           course->joint_rate < INDEPENDENT_LINKS_FRACTION * course_summed_rate(course);
}

/* A bottleneck that is a processor may pass more from one server than from many. */
static double bottleneck_rate(const struct course *course)
{
    double rate = course->joint_rate;
    for (size_t i = 0; i < course->holders.count; i++)
        rate = fmax(rate, course->rates[i]);
    return rate;
}

static struct balance_group group_of(const struct course *course, const struct fragment *fragment,
                                     struct arena *arena)
{
    size_t count = fragment->servers.count;
    uint32_t *holders = ARENA_NEW(arena, uint32_t, count);
    for (size_t i = 0; i < count; i++)
        holders[i] = (uint32_t)course_server_index(course, fragment->servers.items[i]);
    return (struct balance_group){(double)range_size(fragment->range), holders, count,
                                  ARENA_NEW(arena, double, count)};
}

double course_limit_seconds(const struct course *course)
{
    AUTO_ARENA arena = {0};
    struct placement placement = description_of_holders(&course->record, &course->holders, &arena);
    struct balance_group *groups =
        ARENA_NEW(&arena, struct balance_group, placement.fragments.count);
    for (size_t i = 0; i < placement.fragments.count; i++)
        groups[i] = group_of(course, &placement.fragments.items[i], &arena);
    struct balance_server *servers =
        ARENA_NEW(&arena, struct balance_server, course->holders.count);
    for (size_t i = 0; i < course->holders.count; i++)
        servers[i].rate = course->rates[i];

    double seconds =
        balance_solve(groups, placement.fragments.count, servers, course->holders.count);
    if (course_shares_bottleneck(course))
        return fmax(seconds, (double)course->record.bytes / bottleneck_rate(course));
    return seconds;
}
