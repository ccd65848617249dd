/* A fixed table of slots, chosen by fingerprint. Certificates that collide take turns. */
#include "ct/tls/staple_cache.h"

#include <pthread.h>
#include <stdlib.h>

#include "ct/tls/staple_file.h"

enum {
  SLOTS = 8192,
  RECHECK_MS = 500,
};

struct slot {
  struct hash certificate;
  uint64_t next_check;
  enum status status; /* of the last look */
  struct ct_staple staple;
  struct arena arena;
};

struct ct_staple_cache {
  pthread_mutex_t lock;
  char *directory;
  struct slot *slots; /* made on first use */
};

struct ct_staple_cache *ct_staple_cache_new(const char *directory) {
  struct ct_staple_cache *cache = calloc(1, sizeof(*cache));
  char *copy = strdup(directory);
  if (cache == NULL || copy == NULL || pthread_mutex_init(&cache->lock, NULL) != 0) {
    free(copy);
    free(cache);
    return NULL;
  }
  cache->directory = copy;
  return cache;
}

void ct_staple_cache_free(struct ct_staple_cache *cache) {
  if (cache == NULL) {
    return;
  }
  for (size_t i = 0; cache->slots != NULL && i < SLOTS; i++) {
    arena_free(&cache->slots[i].arena);
  }
  pthread_mutex_destroy(&cache->lock);
  free(cache->slots);
  free(cache->directory);
  free(cache);
}

static enum status refill(const char *directory, const struct hash *certificate, uint64_t now,
                          struct slot *slot, struct error *err) {
  enum status before = hash_equal(&slot->certificate, certificate) ? slot->status : STATUS_OK;
  arena_free(&slot->arena);
  *slot = (struct slot){.certificate = *certificate, .next_check = now + RECHECK_MS};
  const char *path = ct_staple_path(directory, certificate, &slot->arena);
  slot->status = path == NULL ? fail_with(err, STATUS_NO_MEMORY)
                              : ct_staple_load(path, certificate, &slot->arena, &slot->staple, err);
  if (slot->status != STATUS_OK) {
    arena_free(&slot->arena);
    slot->staple = (struct ct_staple){0};
  }
  return slot->status == before || slot->status == STATUS_NOT_FOUND ? STATUS_OK : slot->status;
}

enum status ct_staple_cache_get(struct ct_staple_cache *cache, const struct hash *certificate,
                                enum ct_version version, uint64_t now, struct writer *list,
                                struct error *err) {
  enum status status = STATUS_OK;
  pthread_mutex_lock(&cache->lock);
  if (cache->slots == NULL) {
    cache->slots = calloc(SLOTS, sizeof(*cache->slots));
  }
  if (cache->slots == NULL) {
    status = fail_with(err, STATUS_NO_MEMORY);
  } else {
    struct slot *slot = &cache->slots[load_be(certificate->bytes, 4) % SLOTS];
    if (now >= slot->next_check || !hash_equal(&slot->certificate, certificate)) {
      status = refill(cache->directory, certificate, now, slot, err);
    }
    write_bytes(list, version == CT_V1 ? slot->staple.v1_list : slot->staple.v2_list);
  }
  pthread_mutex_unlock(&cache->lock);
  return status != STATUS_OK ? status : writer_finish(list, err);
}
