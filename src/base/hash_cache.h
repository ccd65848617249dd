/* A set of hashes that grows to a limit, and may forget any of them. It starts small, so that a
 * process with few peers touches little memory. Not thread-safe. */
#ifndef VITRINE_BASE_HASH_CACHE_H
#define VITRINE_BASE_HASH_CACHE_H

#include "base/hash.h"

enum {
  MAX_CACHED_HASHES = 32768
};

/* Zero-initialised, it is empty. */
struct hash_cache {
  struct hash_set *sets;
  size_t set_count;
  size_t additions;
};

/* Only the last two bytes of a hash need be random. */
bool hash_cache_has(const struct hash_cache *cache, const struct hash *hash);
void hash_cache_add(struct hash_cache *cache, const struct hash *hash);
void hash_cache_clear(struct hash_cache *cache);

#endif
