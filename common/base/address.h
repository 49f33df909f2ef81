/* A network address as people write it: a name, IPv4 or IPv6, with a port. */
#pragma once

#include "common/base/error.h"

#include <stdint.h>

struct address {
    char host[256];
    uint16_t port; /* 0 where none was given */
};

struct address_text {
    char text[sizeof "[]:65535" + 256];
};

/* Takes HOST, HOST:PORT, :PORT, an IPv6 address, and [IPv6]:PORT. */
bool address_parse(const char *text, struct address *address, struct error *error);
struct address_text address_format(const struct address *address);

bool address_host_is_valid(const char *host);
bool address_host_is_numeric(const char *host);
