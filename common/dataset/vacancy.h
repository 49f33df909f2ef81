/* Choosing the server for one more copy of some data. */
#pragma once

#include "common/base/text.h"
#include "proto/index.pb-c.h"

struct vacancy {
    const Sheaf__Servers *servers; /* as an index knows them */
    const char *name;              /* of the dataset */
    const char *site;              /* of whoever is choosing */
    uint64_t bytes;
    struct words holders; /* they have the other copies */
    struct words barred;
    struct words pool; /* if it names any, no others will do */
};

/* The best live server that is neither a holder nor barred; NULL if there is none. */
const Sheaf__Server *vacancy_fill(const struct vacancy *vacancy);

/* NULL if the index does not know the server. */
const Sheaf__Server *servers_find(const Sheaf__Servers *servers, const char *name);
bool servers_is_live(const Sheaf__Servers *servers, const char *name);
