#include "rlsd/holder_cache.h"

#include "common/base/clock.h"
#include "common/base/thread.h"

#define LIFETIME_US (2 * SECOND_US)
#define ANSWER_LIMIT_BYTES (16 * KIB)
enum { SLOT_COUNT = 1024 };

struct slot {
    struct digest label;
    uint64_t expiry_us;
    ProtobufCBinaryData holders;
};

struct holder_cache {
    pthread_mutex_t mutex;
    struct slot slots[SLOT_COUNT];
};

struct holder_cache *holder_cache_new(void)
{
    struct holder_cache *cache = NEW(struct holder_cache);
    pthread_mutex_init(&cache->mutex, NULL);
    return cache;
}

void holder_cache_free(struct holder_cache *cache)
{
    for (size_t i = 0; i < SLOT_COUNT; i++)
        free(cache->slots[i].holders.data);
    free(cache);
}

static struct digest label_of(const Sheaf__Whereabouts *place)
{
    struct hasher *hasher = hasher_new();
    hasher_add_text(hasher, place->index);
    hasher_add_number(hasher, place->stamp);
    hasher_add_bytes(hasher, place->key.data, place->key.len);
    return hasher_finish(hasher);
}

static struct slot *slot_for(struct holder_cache *cache, const struct digest *label)
{
    return &cache->slots[(label->bytes[0] << 8 | label->bytes[1]) % SLOT_COUNT];
}

void holder_cache_add(struct holder_cache *cache, const Sheaf__Whereabouts *place,
                      const Sheaf__Holders *holders, uint64_t now_us)
{
    for (size_t i = 0; i < holders->n_holders; i++) {
        if (!holders->holders[i]->server || !holders->holders[i]->server->live)
            return;
    }
    AUTO_ARENA arena = {0};
    ProtobufCBinaryData bytes = message_encode(&arena, &holders->base);
    if (bytes.len == 0 || bytes.len > ANSWER_LIMIT_BYTES)
        return;
    struct digest label = label_of(place);
    struct slot *slot = slot_for(cache, &label);
    LOCK_SCOPE(&cache->mutex);
    free(slot->holders.data);
    *slot =
        (struct slot){label, now_us + LIFETIME_US, {bytes.len, memory_copy(bytes.data, bytes.len)}};
}

Sheaf__Holders *holder_cache_find(struct holder_cache *cache, const Sheaf__Whereabouts *place,
                                  uint64_t now_us, struct arena *arena)
{
    struct digest label = label_of(place);
    const struct slot *slot = slot_for(cache, &label);
    LOCK_SCOPE(&cache->mutex);
    if (now_us >= slot->expiry_us || !digest_equal(&slot->label, &label))
        return NULL;
    return message_decode(arena, &sheaf__holders__descriptor, slot->holders, &(struct error){0});
}
