/* Loading and sharing what a client knows of its logs. */
#include "client/view_cache.h"

#include <stdlib.h>

#include "client/log_description.h"
#include "client/store/views.h"

/* Takes over the arena. Its logs have no views yet. */
static struct view_cache *view_cache_new(const struct supported_logs *logs, struct arena *arena) {
  struct cached_views *views = arena_alloc(arena, logs->count, sizeof(*views));
  struct view_cache *view_cache = views == NULL ? NULL : calloc(1, sizeof(*view_cache));
  if (view_cache != NULL) {
    view_cache->logs = views;
    atomic_init(&view_cache->references, 1);
    view_cache->arena = *arena;
    *arena = (struct arena){0};
  }
  return view_cache;
}

struct view_cache *view_cache_of(const struct view_set *sets, size_t count,
                                 const struct supported_logs *logs, struct arena *arena) {
  struct view_cache *view_cache = view_cache_new(logs, arena);
  for (size_t i = 0; view_cache != NULL && i < logs->count; i++) {
    struct cached_views *log = &view_cache->logs[i];
    for (size_t j = 0; j < count; j++) {
      if (log_same(&sets[j].log, &logs->items[i])) {
        log->views = sets[j];
      }
    }
    log->views.log = logs->items[i];
    if (candidates_collect(&log->views, &view_cache->arena, &log->candidates) != STATUS_OK) {
      view_cache_release(view_cache);
      view_cache = NULL;
    }
  }
  return view_cache;
}

static enum status load(struct client_store *store, const struct supported_logs *logs,
                        struct view_cache **view_cache, struct error *err) {
  struct arena arena = {0};
  struct view_set *sets = arena_alloc(&arena, logs->count, sizeof(*sets));
  enum status status = fail_with(err, sets == NULL ? STATUS_NO_MEMORY : STATUS_OK);
  for (size_t i = 0; i < logs->count && status == STATUS_OK; i++) {
    status = stored_views_load(store, &logs->items[i], &arena, &sets[i], err);
  }
  *view_cache = status == STATUS_OK ? view_cache_of(sets, logs->count, logs, &arena) : NULL;
  arena_free(&arena);
  return status == STATUS_OK && *view_cache == NULL ? fail_with(err, STATUS_NO_MEMORY) : status;
}

enum status view_cache_refresh(struct view_cache **view_cache, struct client_store *store,
                               const struct supported_logs *logs, struct error *err) {
  uint64_t changes = 0;
  enum status status = client_store_counter(store, COUNTER_VIEW_CHANGES, &changes, err);
  if (status != STATUS_OK || (*view_cache != NULL && (*view_cache)->view_changes == changes)) {
    return status;
  }
  view_cache_release(*view_cache);
  status = load(store, logs, view_cache, err);
  if (*view_cache != NULL) {
    (*view_cache)->view_changes = changes;
  }
  return status;
}

struct view_cache *view_cache_retain(struct view_cache *view_cache) {
  atomic_fetch_add(&view_cache->references, 1);
  return view_cache;
}

void view_cache_release(struct view_cache *view_cache) {
  if (view_cache != NULL && atomic_fetch_sub(&view_cache->references, 1) == 1) {
    arena_free(&view_cache->arena);
    free(view_cache);
  }
}
