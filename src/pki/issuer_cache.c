/* A small table of issuer chains. Scanning it costs a thousandth of parsing one certificate. */
#include "pki/issuer_cache.h"

#include <stdlib.h>

struct issuer_cache *issuer_cache_new(void) {
  struct issuer_cache *cache = calloc(1, sizeof(*cache));
  if (cache != NULL && pthread_mutex_init(&cache->lock, NULL) != 0) {
    free(cache);
    return NULL;
  }
  return cache;
}

static void empty_slot(struct issuer_cache *cache, size_t slot) {
  while (cache->chains[slot].count > 0) {
    X509_free(cache->chains[slot].certificates[--cache->chains[slot].count]);
  }
}

void issuer_cache_free(struct issuer_cache *cache) {
  if (cache == NULL) {
    return;
  }
  for (size_t slot = 0; slot < ISSUER_CACHE_SIZE; slot++) {
    empty_slot(cache, slot);
  }
  pthread_mutex_destroy(&cache->lock);
  free(cache);
}

static size_t find_slot(const struct issuer_cache *cache, const struct hash *key) {
  size_t slot = 0;
  while (slot < ISSUER_CACHE_SIZE && !hash_equal(&cache->keys[slot], key)) {
    slot++;
  }
  return slot;
}

bool issuer_cache_get(struct issuer_cache *cache, const struct hash *key, struct pki_path *path) {
  pthread_mutex_lock(&cache->lock);
  size_t slot = find_slot(cache, key);
  size_t count = slot < ISSUER_CACHE_SIZE ? cache->chains[slot].count : 0;
  for (size_t i = 0; i < count; i++) {
    X509_up_ref(cache->chains[slot].certificates[i]);
    path->certificates[path->count++] = cache->chains[slot].certificates[i];
  }
  pthread_mutex_unlock(&cache->lock);
  return count > 0;
}

static void fill_slot(struct issuer_cache *cache, size_t slot, const struct hash *key,
                      const struct pki_path *path) {
  empty_slot(cache, slot);
  cache->keys[slot] = *key;
  for (size_t i = 1; i < path->count; i++) {
    X509_up_ref(path->certificates[i]);
    cache->chains[slot].certificates[cache->chains[slot].count++] = path->certificates[i];
  }
}

/* The key fixes the rest of the chain, but the root may have been reissued. */
static bool has_same_root(const struct issuer_cache *cache, size_t slot,
                          const struct pki_path *path) {
  size_t count = cache->chains[slot].count;
  return count > 0 && X509_cmp(cache->chains[slot].certificates[count - 1],
                               path->certificates[path->count - 1]) == 0;
}

void issuer_cache_put(struct issuer_cache *cache, const struct hash *key,
                      const struct pki_path *path) {
  pthread_mutex_lock(&cache->lock);
  size_t slot = find_slot(cache, key);
  if (slot == ISSUER_CACHE_SIZE) {
    fill_slot(cache, cache->oldest, key, path);
    cache->oldest = (cache->oldest + 1) % ISSUER_CACHE_SIZE;
  } else if (!has_same_root(cache, slot, path)) {
    fill_slot(cache, slot, key, path);
  }
  pthread_mutex_unlock(&cache->lock);
}
