#include "rlsd/ring/id.h"

#include "common/base/memory.h"

#include <math.h>
#include <openssl/sha.h>
#include <stdio.h>
#include <string.h>

struct ring_id ring_id_of_name(const char *name)
{
    uint8_t hash[SHA_DIGEST_LENGTH];
    return ring_id_from_bytes(SHA1((const uint8_t *)name, strlen(name), hash));
}

struct ring_id ring_id_from_bytes(const uint8_t bytes[RING_ID_SIZE])
{
    struct ring_id id = {0};
    for (size_t i = 0; i < RING_ID_SIZE; i++)
        id.words[i / 4] = id.words[i / 4] << 8 | bytes[i];
    return id;
}

void ring_id_to_bytes(struct ring_id id, uint8_t bytes[RING_ID_SIZE])
{
    for (size_t i = 0; i < RING_ID_SIZE; i++)
        bytes[i] = (uint8_t)(id.words[i / 4] >> (24 - i % 4 * 8));
}

struct ring_id_text ring_id_hex(struct ring_id id)
{
    struct ring_id_text result;
    for (size_t i = 0; i < RING_ID_WORDS; i++)
        snprintf(result.text + 8 * i, 9, "%08x", id.words[i]);
    return result;
}

int ring_id_compare(struct ring_id a, struct ring_id b)
{
    for (size_t i = 0; i < RING_ID_WORDS; i++) {
        if (a.words[i] != b.words[i])
            return COMPARE(a.words[i], b.words[i]);
    }
    return 0;
}

bool ring_id_equal(struct ring_id a, struct ring_id b)
{
    return ring_id_compare(a, b) == 0;
}

static struct ring_id add(struct ring_id a, struct ring_id b)
{
    uint64_t carry = 0;
    for (size_t i = RING_ID_WORDS; i-- > 0; carry >>= 32) {
        carry += (uint64_t)a.words[i] + b.words[i];
        a.words[i] = (uint32_t)carry;
    }
    return a;
}

struct ring_id ring_id_distance(struct ring_id from, struct ring_id to)
{
    uint64_t borrow = 0;
    for (size_t i = RING_ID_WORDS; i-- > 0; borrow >>= 63) {
        borrow = (uint64_t)to.words[i] - from.words[i] - borrow;
        to.words[i] = (uint32_t)borrow;
    }
    return to;
}

struct ring_id ring_id_leap(struct ring_id id, unsigned bit)
{
    struct ring_id power = {0};
    power.words[RING_ID_WORDS - 1 - bit / 32] = 1U << bit % 32;
    return add(id, power);
}

unsigned ring_id_length(struct ring_id id)
{
    for (unsigned i = 0; i < RING_ID_WORDS; i++) {
        if (id.words[i])
            return RING_ID_BITS - 32 * i - (unsigned)__builtin_clz(id.words[i]);
    }
    return 0;
}

bool ring_arc_has(struct ring_arc arc, struct ring_id id)
{
    bool after_start = ring_id_compare(id, arc.from) > 0;
    bool before_end = ring_id_compare(id, arc.to) <= 0;
    return ring_id_compare(arc.from, arc.to) < 0 ? after_start && before_end
                                                 : after_start || before_end;
}

double ring_arc_share(struct ring_arc arc)
{
    struct ring_id width = ring_id_distance(arc.from, arc.to);
    double share = 0;
    for (size_t i = RING_ID_WORDS; i-- > 0;)
        share = (share + width.words[i]) / 0x1p32;
    return share > 0 ? share : 1;
}

struct ring_id ring_arc_point(struct ring_arc arc, unsigned percent)
{
    struct ring_id part = ring_id_distance(arc.from, arc.to);
    uint64_t carry = 0;
    for (size_t i = RING_ID_WORDS; i-- > 0; carry >>= 32) {
        carry += (uint64_t)part.words[i] * percent;
        part.words[i] = (uint32_t)carry;
    }
    /* The whole ring's width is a 1 just above the top word. */
    if (ring_id_equal(arc.from, arc.to))
        carry = percent;
    for (size_t i = 0; i < RING_ID_WORDS; i++, carry %= 100) {
        carry = carry << 32 | part.words[i];
        part.words[i] = (uint32_t)(carry / 100);
    }
    return add(arc.from, part);
}

struct ring_arc ring_gap(const struct ring_id *ids, size_t count, size_t node)
{
    return (struct ring_arc){ids[(node > 0 ? node : count) - 1], ids[node]};
}

size_t ring_widest_gap(const struct ring_id *ids, size_t count, struct random *random)
{
    struct ring_id widest = {0};
    size_t chosen = 0;
    size_t ties = 0;
    for (size_t node = 0; node < count; node++) {
        struct ring_arc gap = ring_gap(ids, count, node);
        struct ring_id width = ring_id_distance(gap.from, gap.to);
        int order = ring_id_compare(width, widest);
        if (order < 0)
            continue;
        widest = width;
        ties = order > 0 ? 1 : ties + 1;
        if (random_below(random, ties) == 0)
            chosen = node;
    }
    return chosen;
}

double ring_deviation(const struct ring_id *ids, size_t count)
{
    double sum = 0;
    for (size_t node = 0; node < count; node++) {
        double excess = ring_arc_share(ring_gap(ids, count, node)) * (double)count - 1;
        sum += excess * excess;
    }
    return sqrt(sum / (double)count);
}
