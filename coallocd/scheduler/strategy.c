#include "coallocd/scheduler/strategy.h"

#include "common/base/text.h"

static const struct strategy *const strategies[] = {
    &strategy_auto,
};

const struct strategy *strategy_find(const char *name, struct error *error)
{
    AUTO_ARENA arena = {0};
    struct words names = {0};
    for (size_t i = 0; i < COUNT_OF(strategies); i++) {
        if (!*name || text_equal(strategies[i]->name, name))
            return strategies[i];
        words_append(&arena, &names, strategies[i]->name);
    }
    error_set(error, STATUS_USAGE, "unknown strategy '%s'; the strategies are %s", name,
              words_join(&arena, names, ", "));
    return NULL;
}
