#include "coallocd/scheduler/strategy.h"

#include "common/base/text.h"

extern const struct strategy strategy_auto, strategy_single, strategy_brute_force, strategy_history,
    strategy_conservative, strategy_aggressive, strategy_recursive, strategy_random,
    strategy_round_robin, strategy_weighted, strategy_biggest_remaining, strategy_fewest_replicas,
    strategy_cross_balance;

const struct strategy *const strategies[] = {
    &strategy_auto,
    &strategy_single,
    &strategy_brute_force,
    &strategy_history,
    &strategy_conservative,
    &strategy_aggressive,
    &strategy_recursive,
    &strategy_random,
    &strategy_round_robin,
    &strategy_weighted,
    &strategy_biggest_remaining,
    &strategy_fewest_replicas,
    &strategy_cross_balance,
    NULL,
};

const struct strategy *strategy_find(const char *name, struct error *error)
{
    AUTO_ARENA arena = {0};
    struct words names = {0};
    for (size_t i = 0; strategies[i]; i++) {
        if (!*name || text_equal(strategies[i]->name, name))
            return strategies[i];
        words_append(&arena, &names, strategies[i]->name);
    }
    error_set(error, STATUS_USAGE, "unknown strategy '%s'; the strategies are %s", name,
              words_join(&arena, names, ", "));
    return NULL;
}
