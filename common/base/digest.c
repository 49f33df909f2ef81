#include "common/base/digest.h"

#include "common/base/memory.h"

#include <endian.h>
#include <openssl/evp.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

struct hasher {
    EVP_MD_CTX *context;
};

/* EVP_sha256() would look the algorithm up again at every use. */
static EVP_MD *algorithm;

static void fetch_algorithm(void)
{
    algorithm = EVP_MD_fetch(NULL, "SHA256", NULL);
}

static const EVP_MD *sha256(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, fetch_algorithm);
    return algorithm;
}

/* Hashing fails only for want of memory, and no caller could go on without the result. */
static void require(int success)
{
    if (!success)
        abort();
}

struct digest digest_of(const void *data, size_t size)
{
    struct digest digest;
    require(EVP_Digest(data, size, digest.bytes, NULL, sha256(), NULL));
    return digest;
}

bool digest_equal(const struct digest *a, const struct digest *b)
{
    return memcmp(a->bytes, b->bytes, DIGEST_SIZE) == 0;
}

int digest_compare(const void *a, const void *b)
{
    return memcmp(a, b, DIGEST_SIZE);
}

bool digest_matches(const struct digest *expected, const void *data, size_t size)
{
    struct digest actual = digest_of(data, size);
    return digest_equal(expected, &actual);
}

struct digest_text digest_hex(const struct digest *digest)
{
    struct digest_text hex;
    for (size_t i = 0; i < DIGEST_SIZE; i++)
        snprintf(hex.text + 2 * i, 3, "%02x", digest->bytes[i]);
    return hex;
}

struct digest_text digest_short(const struct digest *digest)
{
    struct digest_text hex = digest_hex(digest);
    hex.text[12] = '\0';
    return hex;
}

struct hasher *hasher_new(void)
{
    struct hasher *hasher = NEW(struct hasher);
    hasher->context = EVP_MD_CTX_new();
    require(hasher->context && EVP_DigestInit_ex(hasher->context, sha256(), NULL));
    return hasher;
}

void hasher_add_bytes(struct hasher *hasher, const void *data, size_t size)
{
    require(EVP_DigestUpdate(hasher->context, data, size));
}

void hasher_add_number(struct hasher *hasher, uint64_t number)
{
    uint64_t big_endian = htobe64(number);
    hasher_add_bytes(hasher, &big_endian, sizeof big_endian);
}

void hasher_add_text(struct hasher *hasher, const char *text)
{
    hasher_add_number(hasher, strlen(text));
    hasher_add_bytes(hasher, text, strlen(text));
}

struct digest hasher_finish(struct hasher *hasher)
{
    struct digest digest;
    require(EVP_DigestFinal_ex(hasher->context, digest.bytes, NULL));
    EVP_MD_CTX_free(hasher->context);
    free(hasher);
    return digest;
}
