/* Seeded pseudo-random numbers, so that a failing property test fails again. */
#ifndef VITRINE_TEST_SUPPORT_RANDOM_H
#define VITRINE_TEST_SUPPORT_RANDOM_H

#include "base/hash.h"

/* Initialise with the seed: struct random rng = {42}; */
struct random {
  uint64_t state;
};

uint64_t random_next(struct random *rng);
/* From 0 to bound - 1. */
uint64_t random_below(struct random *rng, uint64_t bound);
void random_fill(struct random *rng, void *out, size_t len);
struct hash random_hash(struct random *rng);

#endif
