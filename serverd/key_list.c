#include "serverd/key_list.h"

#include <string.h>

void key_list_clear(struct key_list *keys)
{
    free(keys->items);
    *keys = (struct key_list){0};
}

bool key_list_collect(struct key_list *keys, struct database *database, database_rows rows,
                      struct error *error)
{
    while (database_next(database, rows))
        ARRAY_PUSH(*keys, database_digest(rows, 0));
    return database_end(database, error);
}

static int compare_keys(const void *a, const void *b)
{
    return memcmp(a, b, DIGEST_SIZE);
}

bool key_list_has(const struct key_list *keys, const struct digest *key)
{
    return keys->count > 0 && bsearch(key, keys->items, keys->count, sizeof *key, compare_keys);
}
