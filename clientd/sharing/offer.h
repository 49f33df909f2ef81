/* A version's files with their links: which can be offered, and the documents that list them. */
#pragma once

#include "clientd/sharing/mirrors.h"

#include <jansson.h>
#include <stdio.h>

struct offer {
    const struct record *record;
    const struct manifest *manifest;
    struct mirrors mirrors;
};

/* Whether a file is listed; and for any entry, what a Metalink lacks for it, or NULL. */
bool offer_lists(const struct offer *offer, size_t index);
const char *offer_omission(const struct offer *offer, size_t index);

/* ROOT or ROOT/PATH. */
const char *offer_name(const struct offer *offer, size_t index, struct arena *arena);
struct words offer_links(const struct offer *offer, size_t index, struct arena *arena);

/* As Metalink 4 (RFC 5854). */
void offer_write_metalink(const struct offer *offer, FILE *out);
json_t *offer_to_json(const struct offer *offer);
