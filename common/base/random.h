/* Random numbers: repeatable ones from a seed, and unguessable ones from the kernel. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* SplitMix64. Any seed will do: `struct random random = {seed};`. */
struct random {
    uint64_t state;
};

uint64_t random_next(struct random *random);

/* In [0, bound), for a bound above 0. */
uint64_t random_below(struct random *random, uint64_t bound);

/* In [0, 1). */
double random_fraction(struct random *random);

uint64_t random_unguessable(void);
