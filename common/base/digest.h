/* SHA-256, and its hexadecimal form. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { DIGEST_SIZE = 32 };

struct digest {
    uint8_t bytes[DIGEST_SIZE];
};

struct digest_text {
    char text[2 * DIGEST_SIZE + 1];
};

struct digest digest_of(const void *data, size_t size);
bool digest_equal(const struct digest *a, const struct digest *b);
int digest_compare(const void *a, const void *b); /* for sorting what begins with a digest */
bool digest_matches(const struct digest *expected, const void *data, size_t size);
struct digest_text digest_hex(const struct digest *digest);

/* The first 12 digits, which is how people are shown an id. */
struct digest_text digest_short(const struct digest *digest);

/* Hashes a sequence of fields, each in a form that no other sequence shares. */
struct hasher;

struct hasher *hasher_new(void);
void hasher_add_bytes(struct hasher *hasher, const void *data, size_t size);
void hasher_add_number(struct hasher *hasher, uint64_t number); /* 8 bytes, big-endian */
void hasher_add_text(struct hasher *hasher, const char *text);  /* its length, then its bytes */

/* Frees the hasher. */
struct digest hasher_finish(struct hasher *hasher);
