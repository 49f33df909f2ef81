/* A grid's certificate authority, in DIR/ca, and the identities that it issues. */
#pragma once

#include "common/base/config.h"

struct authority;

/* Creates it if `folder` has none. */
struct authority *authority_open(const char *folder, const char *grid_name, struct error *error);
void authority_free(struct authority *authority);

/*
 * Makes sure that `folder` has the member's key, a certificate that says what the inventory does,
 * and ca.crt. What is right already is left byte for byte. `issued` says if the certificate is new.
 */
bool authority_equip(const struct authority *authority, const struct member *member,
                     const char *folder, bool *issued, struct error *error);
