#include "rlsd/ring/table.h"

struct ring_contact *ring_table_find(const struct ring_table *table, const char *name)
{
    ARRAY_EACH(contact, *table) {
        if (text_equal(contact->member.name, name))
            return contact;
    }
    return NULL;
}

static size_t count_closer(const struct ring_table *table, struct ring_id distance)
{
    size_t count = 0;
    while (count < table->count && ring_id_compare(table->items[count].distance, distance) < 0)
        count++;
    return count;
}

static bool is_neighbour(size_t index, size_t count)
{
    return index < RING_SUCCESSORS || index + RING_COPIES >= count;
}

/* For a node at this distance, were it at `index` of `count`. */
static bool has_part(const struct ring_table *table, struct ring_id distance, size_t index,
                     size_t count)
{
    return is_neighbour(index, count) ||
           ring_id_length(distance) > ring_id_length(table->items[index - 1].distance);
}

static bool is_taken(const struct ring_table *table, size_t index, struct ring_id id)
{
    return index < table->count && ring_id_equal(table->items[index].member.id, id);
}

bool ring_table_wants(const struct ring_table *table, const struct ring_member *member)
{
    struct ring_id distance = ring_id_distance(table->centre, member->id);
    size_t index = count_closer(table, distance);
    if (is_taken(table, index, member->id))
        return strcmp(member->name, table->items[index].member.name) < 0;
    return has_part(table, distance, index, table->count + 1);
}

static void remove_at(struct ring_table *table, size_t index)
{
    struct ring_contact *contact = &table->items[index];
    memmove(contact, contact + 1, (--table->count - index) * sizeof *contact);
    table->changed = true;
}

static void insert(struct ring_table *table, const struct ring_member *member)
{
    struct ring_id distance = ring_id_distance(table->centre, member->id);
    size_t index = count_closer(table, distance);
    if (is_taken(table, index, member->id))
        remove_at(table, index);
    ARRAY_RESERVE(*table, table->count + 1);
    struct ring_contact *contact = &table->items[index];
    memmove(contact + 1, contact, (table->count++ - index) * sizeof *contact);
    *contact = (struct ring_contact){*member, distance};
    table->changed = true;

    for (size_t i = table->count; i-- > 0;) {
        if (!has_part(table, table->items[i].distance, i, table->count))
            remove_at(table, i);
    }
}

struct ring_contact *ring_table_admit(struct ring_table *table, const struct ring_member *member)
{
    struct ring_contact *contact = ring_table_find(table, member->name);
    if (contact && ring_id_equal(contact->member.id, member->id)) {
        contact->member.address = member->address;
        contact->silent_ticks = 0;
        return contact;
    }
    ring_table_remove(table, member->name);
    if (ring_table_wants(table, member))
        insert(table, member);
    return ring_table_find(table, member->name);
}

void ring_table_remove(struct ring_table *table, const char *name)
{
    const struct ring_contact *contact = ring_table_find(table, name);
    if (contact)
        remove_at(table, (size_t)(contact - table->items));
}

const struct ring_contact *ring_table_predecessor(const struct ring_table *table, size_t nth)
{
    return nth <= table->count ? &table->items[table->count - nth] : NULL;
}

size_t ring_table_neighbours(const struct ring_table *table,
                             struct ring_member neighbours[RING_NEIGHBOURS])
{
    size_t count = 0;
    for (size_t i = 0; i < table->count; i++) {
        if (is_neighbour(i, table->count))
            neighbours[count++] = table->items[i].member;
    }
    return count;
}

const struct ring_member *ring_table_next_hop(const struct ring_table *table, struct ring_id key,
                                              bool *is_owner)
{
    size_t closer = count_closer(table, ring_id_distance(table->centre, key));
    *is_owner = closer < MIN(RING_SUCCESSORS, table->count) || is_taken(table, closer, key);
    return &table->items[*is_owner ? closer : closer - 1].member;
}
