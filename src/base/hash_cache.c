/* A set-associative table, in which a new hash displaces the oldest of its set. */
#include "base/hash_cache.h"

#include <stdlib.h>

#include "base/wire.h"

enum {
  WAYS = 8,
  FIRST_SET_COUNT = 2,
  MAX_SET_COUNT = MAX_CACHED_HASHES / WAYS,
};

struct hash_set {
  struct hash ways[WAYS]; /* the newest first; zeros if unused */
};

static struct hash *ways_for(const struct hash_cache *cache, const struct hash *hash) {
  return cache->sets[load_be(hash->bytes + HASH_SIZE - 2, 2) & (cache->set_count - 1)].ways;
}

bool hash_cache_has(const struct hash_cache *cache, const struct hash *hash) {
  for (size_t way = 0; cache->sets != NULL && way < WAYS; way++) {
    if (hash_equal(&ways_for(cache, hash)[way], hash)) {
      return !hash_is_zero(hash);
    }
  }
  return false;
}

static void place(struct hash_cache *cache, const struct hash *hash) {
  struct hash *ways = ways_for(cache, hash);
  memmove(ways + 1, ways, (WAYS - 1) * sizeof(*ways));
  ways[0] = *hash;
}

/* Without memory, the table stays as it is. */
static void grow(struct hash_cache *cache) {
  struct hash_cache larger = *cache;
  larger.set_count = cache->set_count == 0 ? FIRST_SET_COUNT : 2 * cache->set_count;
  larger.sets = calloc(larger.set_count, sizeof(*larger.sets));
  if (larger.sets == NULL) {
    return;
  }
  for (size_t set = 0; set < cache->set_count; set++) {
    for (size_t way = WAYS; way > 0; way--) {
      const struct hash *hash = &cache->sets[set].ways[way - 1];
      if (!hash_is_zero(hash)) {
        place(&larger, hash);
      }
    }
  }
  free(cache->sets);
  *cache = larger;
}

void hash_cache_add(struct hash_cache *cache, const struct hash *hash) {
  if (cache->set_count < MAX_SET_COUNT && cache->additions++ >= cache->set_count * WAYS / 2) {
    grow(cache);
  }
  if (cache->sets != NULL) {
    place(cache, hash);
  }
}

void hash_cache_clear(struct hash_cache *cache) {
  free(cache->sets);
  *cache = (struct hash_cache){0};
}
