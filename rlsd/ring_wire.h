/* The ring's messages as they travel. Whatever these make lives in the arena. */
#pragma once

#include "common/net/message.h"
#include "proto/ring.pb-c.h"
#include "rlsd/ring/message.h"

ProtobufCBinaryData ring_id_to_wire(struct arena *arena, struct ring_id id);

Sheaf__RingArc *ring_arc_to_wire(struct arena *arena, struct ring_arc arc);
bool ring_arc_from_wire(struct ring_arc *arc, const Sheaf__RingArc *wire, struct error *error);

Sheaf__RingMember *ring_member_to_wire(struct arena *arena, const struct ring_member *member);
bool ring_member_from_wire(struct ring_member *member, const Sheaf__RingMember *wire,
                           struct error *error);

Sheaf__RingMessage *ring_message_to_wire(struct arena *arena, const struct ring_message *message);

/* The message also points into `wire`. */
bool ring_message_from_wire(struct ring_message *message, struct arena *arena,
                            const Sheaf__RingMessage *wire, struct error *error);
