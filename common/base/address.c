#include "common/base/address.h"

#include "common/base/text.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <stdio.h>

bool address_host_is_numeric(const char *host)
{
    struct in6_addr parsed;
    return inet_pton(AF_INET, host, &parsed) == 1 || inet_pton(AF_INET6, host, &parsed) == 1;
}

bool address_host_is_valid(const char *host)
{
    if (address_host_is_numeric(host))
        return true;
    size_t length = strlen(host);
    bool only_digits = strspn(host, "0123456789.") == length;
    for (size_t i = 0; i < length; i++) {
        if (!isalnum((unsigned char)host[i]) && (i == 0 || !strchr(".-_", host[i])))
            return false;
    }
    return !only_digits && length <= 253;
}

bool address_parse(const char *text, struct address *address, struct error *error)
{
    AUTO_FREE char *copy = text_new("%s", text);
    char *host = copy;
    char *port = address_host_is_numeric(copy) ? NULL : strrchr(copy, ':');
    if (port && strchr(port, ']'))
        port = NULL;
    if (port)
        *port++ = '\0';
    size_t length = strlen(host);
    if (host[0] == '[' && host[length - 1] == ']') {
        host[length - 1] = '\0';
        host++;
    }

    char *end = NULL;
    long number = port ? strtol(port, &end, 10) : 0;
    if (port && (!isdigit((unsigned char)*port) || *end || number < 1 || number > UINT16_MAX))
        return FAIL(error, STATUS_USAGE, "'%s' needs a port from 1 to 65535 after its colon", text);
    if (!address_host_is_valid(host) && (*host || !port))
        return FAIL(error, STATUS_USAGE, "'%s' is not a host name, IPv4 or IPv6 address", text);
    TEXT_COPY(address->host, host);
    address->port = (uint16_t)number;
    return true;
}

struct address_text address_format(const struct address *address)
{
    struct address_text result;
    bool brackets = strchr(address->host, ':');
    snprintf(result.text, sizeof result.text, "%s%s%s:%u", brackets ? "[" : "", address->host,
             brackets ? "]" : "", address->port);
    return result;
}
