#include "rlsd/membership.h"

#include "common/base/log.h"

void membership_clear(struct membership *membership)
{
    free(membership->known.items);
    free(membership->census.items);
}

static struct known_member *find_or_add(struct membership *membership,
                                        const struct ring_member *member)
{
    ARRAY_EACH(known, membership->known) {
        if (text_equal(known->member.name, member->name))
            return known;
    }
    ARRAY_PUSH(membership->known, (struct known_member){*member});
    return &membership->known.items[membership->known.count - 1];
}

void membership_configure(struct membership *membership, const struct ring_member *members,
                          size_t count)
{
    ARRAY_EACH(known, membership->known)
        known->configured = false;
    for (size_t i = 0; i < count; i++)
        find_or_add(membership, &members[i])->configured = true;
    size_t kept = 0;
    ARRAY_EACH(known, membership->known) {
        if (known->configured || known->present)
            membership->known.items[kept++] = *known;
    }
    membership->known.count = kept;
}

/* The same from wherever the census began, and never 0. */
static uint64_t fingerprint_of(const struct ring_census *census)
{
    uint64_t sum = 0;
    ARRAY_EACH(row, *census) {
        const uint32_t *id = row->member.id.words;
        sum += random_next(
            &(struct random){row->report.incarnation + ((uint64_t)id[0] << 32 | id[1])});
    }
    return sum | 1;
}

static const struct ring_member *census_find(const struct ring_census *census, const char *name)
{
    ARRAY_EACH(row, *census) {
        if (text_equal(row->member.name, name))
            return &row->member;
    }
    return NULL;
}

static bool is_complete(const struct membership *membership)
{
    ARRAY_EACH(known, membership->known) {
        if (known->configured && !known->present)
            return false;
    }
    return true;
}

static bool is_published(const struct membership *membership)
{
    ARRAY_EACH(row, membership->census) {
        if (row->report.note != membership->fingerprint)
            return false;
    }
    return true;
}

void membership_update(struct membership *membership, const struct ring_census *census)
{
    membership->census.number = census->number;
    membership->census.count = 0;
    ARRAY_EACH(row, *census) {
        ARRAY_PUSH(membership->census, *row);
        struct known_member *known = find_or_add(membership, &row->member);
        if (!known->present || !ring_member_equal(&known->member, &row->member))
            log_info("%s is in the ring at %.8s", row->member.name,
                     ring_id_hex(row->member.id).text);
        *known = (struct known_member){row->member, known->configured, true, true};
    }
    ARRAY_EACH(known, membership->known) {
        if (known->present && !census_find(census, known->member.name)) {
            log_warning("%s is no longer in the ring", known->member.name);
            known->present = false;
        }
    }
    membership->fingerprint = fingerprint_of(census);
    membership->was_whole |= is_complete(membership) && is_published(membership);
}

/* The most members that are missing from one gap. One whose place is unknown may be in any. */
static size_t longest_loss(const struct membership *membership)
{
    AUTO_FREE struct ring_id *ids = ring_census_ids(&membership->census);
    size_t longest = 0;
    for (size_t node = 0; node < membership->census.count; node++) {
        struct ring_arc gap = ring_gap(ids, membership->census.count, node);
        size_t lost = 0;
        ARRAY_EACH(known, membership->known)
            lost += !known->present && (!known->seen || ring_arc_has(gap, known->member.id));
        longest = MAX(longest, lost);
    }
    return longest;
}

static const char *find_doubt(const struct membership *membership, const struct standing *standing,
                              struct arena *arena)
{
    if (standing->missing.count == 0)
        return NULL;
    const char *names = standing_missing_names(standing, arena);
    if (standing->missing.count >= standing->census.count)
        return arena_format(arena, "the index is cut off from %s", names);
    if (!membership->was_whole)
        return arena_format(arena, "the index has yet to see its ring whole, and lacks %s", names);
    if (longest_loss(membership) >= RING_COPIES)
        return arena_format(arena, "the index's ring has lost %s", names);
    return NULL;
}

struct standing membership_standing(const struct membership *membership, struct arena *arena)
{
    const struct ring_census *census = &membership->census;
    struct standing standing = {
        .census = *census,
        .fingerprint = membership->fingerprint,
        .complete = is_complete(membership),
        .settled = true,
        .published = is_published(membership),
        .was_whole = membership->was_whole,
    };
    standing.census.items = arena_copy(arena, census->items, census->count * sizeof *census->items);
    ARRAY_EACH(row, *census)
        standing.settled &= row->report.settled;
    standing.missing.items = ARENA_NEW(arena, struct ring_member, membership->known.count);
    ARRAY_EACH(known, membership->known) {
        if (!known->present)
            standing.missing.items[standing.missing.count++] = known->member;
    }
    standing.doubt = find_doubt(membership, &standing, arena);
    return standing;
}

const struct ring_member *standing_find(const struct standing *standing, const char *name,
                                        bool *present)
{
    const struct ring_member *member = census_find(&standing->census, name);
    *present = member != NULL;
    ARRAY_EACH(missing, standing->missing) {
        if (text_equal(missing->name, name))
            member = missing;
    }
    return member;
}

const char *standing_missing_names(const struct standing *standing, struct arena *arena)
{
    struct words names = {0};
    ARRAY_EACH(member, standing->missing)
        words_append(arena, &names, member->name);
    return words_join(arena, names, ", ");
}
