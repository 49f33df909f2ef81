#include "serverd/key_list.h"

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

bool key_list_has(const struct key_list *keys, const struct digest *key)
{
    return keys->count > 0 && bsearch(key, keys->items, keys->count, sizeof *key, digest_compare);
}
