/* The stored views of a client's logs, decoded once and shared by connections until they change. */
#ifndef VITRINE_CLIENT_VIEW_CACHE_H
#define VITRINE_CLIENT_VIEW_CACHE_H

#include <stdatomic.h>

#include "client/advertise.h"
#include "client/store/store.h"

/* The logs that a client supports, ascending by id. */
struct supported_logs {
  const struct log_info *items; /* copies, which share their originals' caches */
  size_t count;
};

struct cached_views {
  struct view_set views;
  struct candidates candidates;
};

/* Immutable, but for its count of references. */
struct view_cache {
  struct cached_views *logs; /* one for each supported log */
  uint64_t view_changes;     /* the store's counter when it was read */
  atomic_uint references;
  struct arena arena;
};

/* Replaces `*view_cache`, which may be NULL, unless it is current. Runs inside a transaction. */
MUST_CHECK enum status view_cache_refresh(struct view_cache **view_cache,
                                          struct client_store *store,
                                          const struct supported_logs *logs, struct error *err);
/* One of sets that were read elsewhere. It takes over their arena, and is NULL without memory. */
MUST_CHECK struct view_cache *view_cache_of(const struct view_set *sets, size_t count,
                                            const struct supported_logs *logs, struct arena *arena);

struct view_cache *view_cache_retain(struct view_cache *view_cache);
void view_cache_release(struct view_cache *view_cache);

#endif
