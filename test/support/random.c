/* SplitMix64. */
#include "support/random.h"

uint64_t random_next(struct random *rng) {
  uint64_t value = rng->state += UINT64_C(0x9e3779b97f4a7c15);
  value = (value ^ (value >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
  value = (value ^ (value >> 27)) * UINT64_C(0x94d049bb133111eb);
  return value ^ (value >> 31);
}

uint64_t random_below(struct random *rng, uint64_t bound) {
  return random_next(rng) % bound;
}

void random_fill(struct random *rng, void *out, size_t len) {
  for (size_t i = 0; i < len; i++) {
    ((uint8_t *)out)[i] = (uint8_t)random_next(rng);
  }
}

struct hash random_hash(struct random *rng) {
  struct hash hash;
  random_fill(rng, &hash, sizeof(hash));
  return hash;
}
