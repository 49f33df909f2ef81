#include "rlsd/ring_wire.h"

#include "rlsd/listing.h"

_Static_assert((int)SHEAF__RING_MESSAGE__TYPE__TAKEN == RING_MESSAGE_TYPE_COUNT - 1,
               "the wire numbers message types as the core does");

#define MALFORMED(error, what) FAIL(error, STATUS_OTHER, "malformed ring message: " what)

ProtobufCBinaryData ring_id_to_wire(struct arena *arena, struct ring_id id)
{
    uint8_t bytes[RING_ID_SIZE];
    ring_id_to_bytes(id, bytes);
    return message_bytes(arena, bytes, sizeof bytes);
}

static bool id_from_wire(struct ring_id *id, ProtobufCBinaryData bytes, struct error *error)
{
    if (bytes.len != RING_ID_SIZE)
        return MALFORMED(error, "an identifier is not 20 bytes");
    *id = ring_id_from_bytes(bytes.data);
    return true;
}

Sheaf__RingArc *ring_arc_to_wire(struct arena *arena, struct ring_arc arc)
{
    Sheaf__RingArc *wire = MESSAGE_NEW(arena, sheaf__ring_arc);
    wire->start = ring_id_to_wire(arena, arc.from);
    wire->end = ring_id_to_wire(arena, arc.to);
    return wire;
}

bool ring_arc_from_wire(struct ring_arc *arc, const Sheaf__RingArc *wire, struct error *error)
{
    if (!wire)
        return MALFORMED(error, "an arc is missing");
    return id_from_wire(&arc->from, wire->start, error) && id_from_wire(&arc->to, wire->end, error);
}

Sheaf__RingMember *ring_member_to_wire(struct arena *arena, const struct ring_member *member)
{
    Sheaf__RingMember *wire = MESSAGE_NEW(arena, sheaf__ring_member);
    wire->name = arena_text(arena, member->name);
    wire->host = arena_text(arena, member->address.host);
    wire->port = member->address.port;
    wire->id = ring_id_to_wire(arena, member->id);
    return wire;
}

bool ring_member_from_wire(struct ring_member *member, const Sheaf__RingMember *wire,
                           struct error *error)
{
    if (!wire || !text_is_label(wire->name) || !address_host_is_valid(wire->host) ||
        wire->port == 0 || wire->port > UINT16_MAX)
        return MALFORMED(error, "a node's name or address");
    *member = (struct ring_member){.address.port = (uint16_t)wire->port};
    TEXT_COPY(member->name, wire->name);
    TEXT_COPY(member->address.host, wire->host);
    return id_from_wire(&member->id, wire->id, error);
}

static bool has_arc(enum ring_message_type type)
{
    return type == RING_CLAIM || type == RING_FOUND || type == RING_PULL;
}

static void write_state(Sheaf__RingMessage *wire, struct arena *arena,
                        const struct ring_message *message)
{
    MESSAGE_RESERVE(arena, wire, neighbours, message->neighbour_count);
    for (size_t i = 0; i < message->neighbour_count; i++)
        MESSAGE_ADD(wire, neighbours, ring_member_to_wire(arena, &message->neighbours[i]));
    wire->incarnation = message->report.incarnation;
    wire->published_for = message->report.note;
    wire->name_count = message->report.name_count;
    wire->settled = message->report.settled;
}

static void write_pull(Sheaf__RingMessage *wire, struct arena *arena,
                       const struct ring_message *pull)
{
    wire->sums = arena_copy(arena, pull->summary->sums, sizeof pull->summary->sums);
    wire->n_sums = RING_BUCKETS;
    if (pull->after) {
        wire->after_name = arena_text(arena, pull->after->name);
        wire->after_item = digest_to_wire(arena, &pull->after->item);
    }
}

Sheaf__RingMessage *ring_message_to_wire(struct arena *arena, const struct ring_message *message)
{
    Sheaf__RingMessage *wire = MESSAGE_NEW(arena, sheaf__ring_message);
    wire->type = (Sheaf__RingMessage__Type)message->type;
    wire->sender = ring_member_to_wire(arena, &message->from);
    wire->joined = message->joined;
    wire->number = message->number;
    wire->hops = message->hops;
    wire->last_hop = message->last_hop;
    wire->more = message->more;
    write_state(wire, arena, message);
    if (has_arc(message->type))
        wire->arc = ring_arc_to_wire(arena, message->arc);
    if (message->type == RING_FIND) {
        wire->key = ring_id_to_wire(arena, message->key);
        wire->seeker = ring_member_to_wire(arena, message->seeker);
    }
    if (message->type == RING_PULL)
        write_pull(wire, arena, message);
    MESSAGE_RESERVE(arena, wire, listings, message->entry_count);
    for (size_t i = 0; i < message->entry_count; i++) {
        const struct ring_entry *entry = &message->entries[i];
        MESSAGE_ADD(wire, listings, message_bytes(arena, entry->body, entry->body_size));
    }
    return wire;
}

static bool read_state(struct ring_message *message, struct arena *arena,
                       const Sheaf__RingMessage *wire, struct error *error)
{
    if (wire->n_neighbours > RING_NEIGHBOURS)
        return MALFORMED(error, "too many neighbours");
    struct ring_member *neighbours = ARENA_NEW(arena, struct ring_member, wire->n_neighbours);
    for (size_t i = 0; i < wire->n_neighbours; i++) {
        if (!ring_member_from_wire(&neighbours[i], wire->neighbours[i], error))
            return false;
    }
    message->neighbours = neighbours;
    message->neighbour_count = wire->n_neighbours;
    message->report = (struct ring_report){wire->incarnation, wire->published_for, wire->name_count,
                                           wire->settled};
    return true;
}

static bool read_find(struct ring_message *find, struct arena *arena,
                      const Sheaf__RingMessage *wire, struct error *error)
{
    struct ring_member *seeker = ARENA_NEW(arena, struct ring_member, 1);
    find->seeker = seeker;
    return id_from_wire(&find->key, wire->key, error) &&
           ring_member_from_wire(seeker, wire->seeker, error);
}

static bool read_pull(struct ring_message *pull, struct arena *arena,
                      const Sheaf__RingMessage *wire, struct error *error)
{
    if (wire->n_sums != RING_BUCKETS)
        return MALFORMED(error, "the wrong number of sums");
    pull->summary = arena_copy(arena, wire->sums, sizeof *pull->summary);
    if (!*wire->after_name)
        return true;
    struct ring_entry *after = ARENA_NEW(arena, struct ring_entry, 1);
    after->name = wire->after_name;
    pull->after = after;
    return digest_from_wire(wire->after_item, &after->item, error);
}

static bool read_entries(struct ring_message *message, struct arena *arena,
                         const Sheaf__RingMessage *wire, struct error *error)
{
    if (wire->n_listings > RING_PAGE_LENGTH)
        return MALFORMED(error, "too many listings");
    struct ring_entry *entries = ARENA_NEW(arena, struct ring_entry, wire->n_listings);
    for (size_t i = 0; i < wire->n_listings; i++) {
        if (!listing_read(wire->listings[i], &entries[i], arena, error))
            return false;
    }
    message->entries = entries;
    message->entry_count = wire->n_listings;
    return true;
}

bool ring_message_from_wire(struct ring_message *message, struct arena *arena,
                            const Sheaf__RingMessage *wire, struct error *error)
{
    if ((unsigned)wire->type >= RING_MESSAGE_TYPE_COUNT)
        return MALFORMED(error, "an unknown type");
    *message = (struct ring_message){
        .type = (enum ring_message_type)wire->type,
        .joined = wire->joined,
        .number = wire->number,
        .hops = wire->hops,
        .last_hop = wire->last_hop,
        .more = wire->more,
    };
    return ring_member_from_wire(&message->from, wire->sender, error) &&
           read_state(message, arena, wire, error) && read_entries(message, arena, wire, error) &&
           (!has_arc(message->type) || ring_arc_from_wire(&message->arc, wire->arc, error)) &&
           (message->type != RING_FIND || read_find(message, arena, wire, error)) &&
           (message->type != RING_PULL || read_pull(message, arena, wire, error));
}
