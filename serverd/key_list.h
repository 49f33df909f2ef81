/* A growable list of hashes: versions' keys, or blocks'. All zeroes is an empty one. */
#pragma once

#include "common/base/database.h"
#include "common/base/memory.h"

struct key_list {
    struct digest *items;
    size_t count;
    size_t capacity;
};

void key_list_clear(struct key_list *keys);
#define AUTO_KEYS AUTO(key_list_clear) struct key_list

/* Adds the rows' first column, and ends the transaction. */
bool key_list_collect(struct key_list *keys, struct database *database, database_rows rows,
                      struct error *error);

/* The list must be sorted. */
bool key_list_has(const struct key_list *keys, const struct digest *key);
