#include "serverd/https/token.h"

#include "common/base/units.h"

#include <endian.h>
#include <openssl/crypto.h>
#include <openssl/hmac.h>

/* The bytes that a path spells out. The MAC covers all that is before it. */
struct sealed {
    struct digest version;
    uint8_t expires_us[8];
    struct serial sharer;
    uint8_t mac[16];
};

static const char digits[] = "0123456789abcdef";

static void sign(const struct token_secret *secret, struct sealed *sealed)
{
    uint8_t mac[EVP_MAX_MD_SIZE];
    if (!HMAC(EVP_sha256(), secret->bytes, sizeof secret->bytes, (const uint8_t *)sealed,
              offsetof(struct sealed, mac), mac, NULL))
        abort();
    memcpy(sealed->mac, mac, sizeof sealed->mac);
}

static bool starts_a_part(size_t offset)
{
    return offset == 0 || offset == DIGEST_SIZE;
}

char *token_issue(const struct token_secret *secret, const struct grant *grant, struct arena *arena)
{
    struct sealed sealed = {.version = grant->version, .sharer = grant->sharer};
    memcpy(sealed.expires_us, &(uint64_t){htobe64(grant->expires_us)}, sizeof sealed.expires_us);
    sign(secret, &sealed);

    const uint8_t *bytes = (const uint8_t *)&sealed;
    char *path = arena_allocate(arena, 2 * sizeof sealed + sizeof "//");
    char *end = path;
    for (size_t i = 0; i < sizeof sealed; i++) {
        if (starts_a_part(i))
            *end++ = '/';
        *end++ = digits[bytes[i] >> 4];
        *end++ = digits[bytes[i] & 15];
    }
    return path;
}

static const char *find_digit(char digit)
{
    return digit ? strchr(digits, digit) : NULL;
}

/* Returns what follows the slash after the token, or NULL. */
static const char *read_sealed(const char *path, struct sealed *sealed)
{
    uint8_t *bytes = (uint8_t *)sealed;
    for (size_t i = 0; i < sizeof *sealed; i++, path += 2) {
        if (starts_a_part(i) && *path++ != '/')
            return NULL;
        const char *high = find_digit(path[0]);
        const char *low = high ? find_digit(path[1]) : NULL;
        if (!low)
            return NULL;
        bytes[i] = (uint8_t)((high - digits) << 4 | (low - digits));
    }
    return *path == '/' ? path + 1 : NULL;
}

bool token_check(const struct token_secret *secret, const char *path, uint64_t now_us,
                 struct grant *grant, const char **rest, struct error *error)
{
    struct sealed given;
    if (!(*rest = read_sealed(path, &given)))
        return FAIL(error, STATUS_DENIED, "this is not a whole link from 'sheaf metalink'");
    struct sealed expected = given;
    sign(secret, &expected);
    if (CRYPTO_memcmp(given.mac, expected.mac, sizeof given.mac) != 0)
        return FAIL(error, STATUS_DENIED, "this server did not give out this link");

    uint64_t big_endian;
    memcpy(&big_endian, given.expires_us, sizeof big_endian);
    *grant = (struct grant){given.version, be64toh(big_endian), given.sharer};
    return now_us < grant->expires_us ||
           FAIL(error, STATUS_DENIED, "this link expired at %s; ask for a new one",
                units_date(grant->expires_us).text);
}
