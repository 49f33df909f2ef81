/*
 * What a link's path says, and the token in it that proves that this server gave it out:
 *
 *     /VERSION/TOKEN/ROOT[/PATH]
 *
 * VERSION is a version's key. TOKEN is an expiry time, the serial number of the certificate that
 * asked for the link, and a MAC of all three. Both are in lower-case hexadecimal. Nothing here
 * does any I/O.
 */
#pragma once

#include "common/net/identity.h"

struct token_secret {
    uint8_t bytes[32];
};

struct grant {
    struct digest version;
    uint64_t expires_us; /* on clock_wall_us() */
    struct serial sharer;
};

/* "/VERSION/TOKEN" */
char *token_issue(const struct token_secret *secret, const struct grant *grant,
                  struct arena *arena);

/*
 * Reads a path that starts with what token_issue made, and points `rest` behind the next slash.
 * Fails with STATUS_DENIED if it does not, or the token has expired.
 */
bool token_check(const struct token_secret *secret, const char *path, uint64_t now_us,
                 struct grant *grant, const char **rest, struct error *error);
