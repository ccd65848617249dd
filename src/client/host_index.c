/* When to load the index of hosts, and searching it. */
#include "client/host_index.h"

#include <stdlib.h>

enum {
  /* About how many rows can be listed in the time of one lookup. */
  ROWS_PER_LOOKUP = 32
};

void host_index_clear(struct host_index *index) {
  arena_free(&index->arena);
  *index = (struct host_index){.count = index->count};
}

static int compare_host(const void *host, const void *summary) {
  return strcmp(host, ((const struct host_summary *)summary)->host);
}

bool host_index_answers(const struct host_index *index, const char *host, bool *retry) {
  if (!index->loaded) {
    return false;
  }
  const struct host_summary *found = NULL;
  if (index->count > 0) {
    found = bsearch(host, index->hosts, index->count, sizeof(*found), compare_host);
  }
  *retry = found != NULL && found->retry;
  return found == NULL || found->retry;
}

enum status host_index_missed(struct host_index *index, struct client_store *store,
                              struct error *err) {
  if (index->loaded || index->misses++ <= index->count / ROWS_PER_LOOKUP) {
    return STATUS_OK;
  }
  enum status status = stored_hosts_list(store, &index->arena, &index->hosts, &index->count, err);
  index->loaded = status == STATUS_OK;
  return status;
}
