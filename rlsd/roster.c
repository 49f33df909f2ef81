#include "rlsd/roster.h"

#include "common/base/clock.h"
#include "common/base/text.h"
#include "common/base/thread.h"

#define LIVENESS_US (5 * SECOND_US)

/* A host's server, its co-allocator, or both. */
struct presence {
    char name[LABEL_SIZE];
    const void *connection;
    uint64_t heard_us;
    uint64_t free_bytes;
    bool registering;
    bool forgotten;
    const void *coallocator_connection;
    ProtobufCBinaryData coallocator; /* an encoded Server */
};

struct roster {
    pthread_mutex_t mutex;
    ARRAY(struct presence) hosts;
};

struct roster *roster_new(void)
{
    struct roster *roster = NEW(struct roster);
    pthread_mutex_init(&roster->mutex, NULL);
    return roster;
}

void roster_free(struct roster *roster)
{
    ARRAY_EACH(presence, roster->hosts)
        free(presence->coallocator.data);
    free(roster->hosts.items);
    free(roster);
}

static struct presence *find_or_add(struct roster *roster, const char *name)
{
    ARRAY_EACH(presence, roster->hosts) {
        if (text_equal(presence->name, name))
            return presence;
    }
    ARRAY_PUSH(roster->hosts, (struct presence){0});
    struct presence *added = &roster->hosts.items[roster->hosts.count - 1];
    TEXT_COPY(added->name, name);
    return added;
}

static bool is_live(const struct presence *presence)
{
    return presence->connection && clock_now_us() - presence->heard_us < LIVENESS_US;
}

bool roster_heartbeat(struct roster *roster, const char *name, const void *connection,
                      uint64_t free_bytes)
{
    LOCK_SCOPE(&roster->mutex);
    struct presence *presence = find_or_add(roster, name);
    if (presence->forgotten && presence->connection == connection)
        return false;
    presence->forgotten = false;
    presence->connection = connection;
    presence->heard_us = clock_now_us();
    presence->free_bytes = free_bytes;
    return true;
}

void roster_forget(struct roster *roster, const char *name)
{
    LOCK_SCOPE(&roster->mutex);
    find_or_add(roster, name)->forgotten = true;
}

void roster_disconnect(struct roster *roster, const void *connection)
{
    LOCK_SCOPE(&roster->mutex);
    ARRAY_EACH(presence, roster->hosts) {
        if (presence->connection == connection)
            presence->connection = NULL;
        if (presence->coallocator_connection == connection)
            presence->coallocator_connection = NULL;
    }
}

void roster_add_coallocator(struct roster *roster, const Sheaf__Server *coallocator,
                            const void *connection)
{
    AUTO_ARENA arena = {0};
    ProtobufCBinaryData bytes = message_encode(&arena, &coallocator->base);
    LOCK_SCOPE(&roster->mutex);
    struct presence *presence = find_or_add(roster, coallocator->name);
    free(presence->coallocator.data);
    presence->coallocator = (ProtobufCBinaryData){bytes.len, memory_copy(bytes.data, bytes.len)};
    presence->coallocator_connection = connection;
}

void roster_list_coallocators(struct roster *roster, Sheaf__Servers *answer, struct arena *arena)
{
    LOCK_SCOPE(&roster->mutex);
    MESSAGE_RESERVE(arena, answer, coallocators, roster->hosts.count);
    ARRAY_EACH(presence, roster->hosts) {
        if (!presence->coallocator_connection)
            continue;
        Sheaf__Server *coallocator = message_decode(arena, &sheaf__server__descriptor,
                                                    presence->coallocator, &(struct error){0});
        coallocator->live = true;
        MESSAGE_ADD(answer, coallocators, coallocator);
    }
}

void roster_set_registering(struct roster *roster, const char *name, bool registering)
{
    LOCK_SCOPE(&roster->mutex);
    find_or_add(roster, name)->registering = registering;
}

bool roster_any_registering(struct roster *roster)
{
    LOCK_SCOPE(&roster->mutex);
    ARRAY_EACH(presence, roster->hosts) {
        if (presence->registering && is_live(presence))
            return true;
    }
    return false;
}

size_t roster_live_count(struct roster *roster)
{
    LOCK_SCOPE(&roster->mutex);
    size_t count = 0;
    ARRAY_EACH(presence, roster->hosts)
        count += is_live(presence);
    return count;
}

void roster_describe(struct roster *roster, Sheaf__Server *server)
{
    LOCK_SCOPE(&roster->mutex);
    const struct presence *presence = find_or_add(roster, server->name);
    server->live = is_live(presence);
    server->free_bytes = presence->free_bytes;
}
