/* A daemon to dial: where it is, and who must answer there. */
#pragma once

#include "common/base/config.h"

struct endpoint {
    char name[LABEL_SIZE]; /* of the host */
    enum daemon_kind kind;
    struct address address;
};

struct endpoint_list {
    struct endpoint *items;
    size_t count;
    size_t capacity;
};

struct endpoint_text {
    char text[LABEL_SIZE + sizeof(struct address_text) + 32];
};

struct endpoint endpoint_of(const struct member *host, enum daemon_kind kind);
bool endpoint_equal(const struct endpoint *a, const struct endpoint *b);

/* "serverd on store1 (192.0.2.11:7652)" */
struct endpoint_text endpoint_format(const struct endpoint *endpoint);

/* The caller frees `items`. */
struct endpoint_list endpoint_list_copy(const struct endpoint_list *list);

/*
 * The config's daemons of one kind: this host's first, then its site's. The caller frees `items`.
 */
struct endpoint_list endpoint_list_of(const struct config *config, enum daemon_kind kind);
