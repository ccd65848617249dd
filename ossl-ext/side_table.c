/* A hash table of fixed size. New entries come first in their buckets, so a handshake is quick to
 * find however many idle connections there are. */
#include "ossl-ext/side_table.h"

#include <pthread.h>
#include <stdalign.h>

#include "base/hash.h"

enum {
  BUCKET_BITS = 15,
  LOCK_COUNT = 64,
  CACHE_LINE_SIZE = 64,
};

typedef _Atomic(struct side_entry *) side_link;

static side_link buckets[1 << BUCKET_BITS];
static struct { alignas(CACHE_LINE_SIZE) pthread_mutex_t mutex; } locks[LOCK_COUNT];

/* Each change is one store to a link, so a child's table is whole even if a lock was held. */
static void reset_locks(void) {
  for (size_t i = 0; i < LOCK_COUNT; i++) {
    pthread_mutex_init(&locks[i].mutex, NULL);
  }
}

__attribute__((constructor)) static void prepare_locks(void) {
  reset_locks();
  pthread_atfork(NULL, NULL, reset_locks);
}

void side_table_add(int kind, const void *object, struct side_entry *entry) {
  size_t bucket = hash_address(object, BUCKET_BITS);
  entry->object = object;
  entry->kind = kind;
  pthread_mutex_lock(&locks[bucket % LOCK_COUNT].mutex);
  atomic_init(&entry->next, buckets[bucket]);
  buckets[bucket] = entry;
  pthread_mutex_unlock(&locks[bucket % LOCK_COUNT].mutex);
}

static struct side_entry *search(int kind, const void *object, bool remove) {
  size_t bucket = hash_address(object, BUCKET_BITS);
  side_link *link = &buckets[bucket];
  if (*link == NULL) {
    return NULL;
  }
  pthread_mutex_lock(&locks[bucket % LOCK_COUNT].mutex);
  struct side_entry *entry = NULL;
  while ((entry = *link) != NULL && (entry->object != object || entry->kind != kind)) {
    link = &entry->next;
  }
  if (entry != NULL && remove) {
    *link = entry->next;
  }
  pthread_mutex_unlock(&locks[bucket % LOCK_COUNT].mutex);
  return entry;
}

void *side_table_find(int kind, const void *object) {
  return search(kind, object, false);
}

void *side_table_take(int kind, const void *object) {
  return search(kind, object, true);
}
