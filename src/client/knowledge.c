/* Loading and sharing what a client knows of its logs. */
#include "client/knowledge.h"

#include <stdlib.h>

#include "client/store/views.h"

static enum status load_logs(struct knowledge *knowledge, struct client_store *store,
                             const struct supported_logs *logs, struct error *err) {
  struct arena *arena = &knowledge->arena;
  knowledge->logs = arena_alloc(arena, logs->count, sizeof(*knowledge->logs));
  if (knowledge->logs == NULL) {
    return fail_with(err, STATUS_NO_MEMORY);
  }
  enum status status = STATUS_OK;
  for (size_t i = 0; i < logs->count && status == STATUS_OK; i++) {
    struct log_knowledge *log = &knowledge->logs[i];
    status = stored_views_load(store, &logs->items[i], arena, &log->views, err);
    if (status == STATUS_OK) {
      status = fail_with(err, candidates_collect(&log->views, arena, &log->candidates));
    }
  }
  return status;
}

enum status knowledge_refresh(struct knowledge **knowledge, struct client_store *store,
                              const struct supported_logs *logs, struct error *err) {
  uint64_t changes = 0;
  enum status status = client_store_counter(store, COUNTER_VIEW_CHANGES, &changes, err);
  if (status != STATUS_OK || (*knowledge != NULL && (*knowledge)->view_changes == changes)) {
    return status;
  }
  struct knowledge *loaded = calloc(1, sizeof(*loaded));
  if (loaded == NULL) {
    return fail_with(err, STATUS_NO_MEMORY);
  }
  loaded->view_changes = changes;
  atomic_init(&loaded->references, 1);
  status = load_logs(loaded, store, logs, err);
  knowledge_release(*knowledge);
  *knowledge = loaded;
  if (status != STATUS_OK) {
    knowledge_release(loaded);
    *knowledge = NULL;
  }
  return status;
}

struct knowledge *knowledge_share(struct knowledge *knowledge) {
  atomic_fetch_add(&knowledge->references, 1);
  return knowledge;
}

void knowledge_release(struct knowledge *knowledge) {
  if (knowledge != NULL && atomic_fetch_sub(&knowledge->references, 1) == 1) {
    arena_free(&knowledge->arena);
    free(knowledge);
  }
}
