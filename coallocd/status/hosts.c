#include "coallocd/status/hosts.h"

struct hosts {
    pthread_mutex_t mutex;
    struct arena arena;
    ProtobufCBinaryData servers;
    ProtobufCBinaryData ring;
};

struct hosts *hosts_new(void)
{
    struct hosts *hosts = NEW(struct hosts);
    pthread_mutex_init(&hosts->mutex, NULL);
    return hosts;
}

void hosts_free(struct hosts *hosts)
{
    arena_clear(&hosts->arena);
    free(hosts);
}

bool hosts_refresh(void *context, const struct watch_lines *lines, struct error *error)
{
    struct hosts *hosts = context;
    struct caller *index = lines->callers[0];
    AUTO_ARENA arena = {0};
    const ProtobufCMessage *servers, *ring;
    if (!(ring = caller_call(index, MESSAGE_NEW(&arena, sheaf__describe_ring),
                             &sheaf__ring_view__descriptor, &arena, error)) ||
        !(servers = caller_call(index, MESSAGE_NEW(&arena, sheaf__list_servers),
                                &sheaf__servers__descriptor, &arena, error)))
        return false;
    *error = (struct error){0}; /* a call that succeeds may have failed on the way */
    LOCK_SCOPE(&hosts->mutex);
    arena_clear(&hosts->arena);
    hosts->servers = message_encode(&hosts->arena, servers);
    hosts->ring = message_encode(&hosts->arena, ring);
    return true;
}

static const void *copy(struct hosts *hosts, const ProtobufCBinaryData *bytes,
                        const ProtobufCMessageDescriptor *type, struct arena *arena)
{
    LOCK_SCOPE(&hosts->mutex);
    void *message = bytes->len ? message_decode(arena, type, *bytes, &(struct error){0}) : NULL;
    return message ? message : message_new(arena, type);
}

const Sheaf__Servers *hosts_servers(struct hosts *hosts, struct arena *arena)
{
    return copy(hosts, &hosts->servers, &sheaf__servers__descriptor, arena);
}

const Sheaf__RingView *hosts_ring(struct hosts *hosts, struct arena *arena)
{
    return copy(hosts, &hosts->ring, &sheaf__ring_view__descriptor, arena);
}
