/* Datasets' names, and the NAME[@ID] that picks one of a name's versions. */
#pragma once

#include "common/net/identity.h"
#include "proto/dataset.pb-c.h"

enum { NAME_LIMIT = 1024 };

bool name_check(const char *name, struct error *error);

/* Whether `who` may change a name that belongs to `owner`, which is empty if it is free. */
bool name_check_right(const char *name, const char *owner, const struct identity *who,
                      struct error *error);

Sheaf__Selector *selector_parse(struct arena *arena, const char *text, struct error *error);

/* For one that came from a peer, and may be absent. */
bool selector_check(const Sheaf__Selector *selector, struct error *error);
