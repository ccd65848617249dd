/* The promises of a staple, and the nodes that they call for. */
#include "staple/promise.h"

#include "staple/offer.h"

enum {
  HORIZON = 11, /* in max_behind: the clients' 10, and one for their clocks */
  MOST_PROMISES = 32,
  MOST_CUTS = 512, /* in one request, whose URL has a limit */
};

bool promise_horizon_includes(const struct staple_log *log, uint64_t timestamp, uint64_t now) {
  return now <= timestamp + HORIZON * log->info.max_behind;
}

static struct staple_promise *find(const struct staple_log *log,
                                   const struct staple_promise *wanted) {
  for (size_t i = 0; i < log->promise_count; i++) {
    struct staple_promise *promise = &log->promises[i];
    if (head_id_compare(&promise->head, &wanted->head) == 0 &&
        hash_equal(&promise->chain_hash, &wanted->chain_hash)) {
      return promise;
    }
  }
  return NULL;
}

enum status promise_add(struct staple *staple, struct staple_log *log,
                        const struct staple_promise *promise) {
  struct staple_promise *known = find(log, promise);
  if (known != NULL) {
    known->state = promise->state;
    return STATUS_OK;
  }
  struct arena *arena = &staple->arena;
  struct staple_promise added = *promise;
  added.keys = arena_copy(arena, promise->keys, promise->key_count, sizeof(*promise->keys));
  added.log_token.data = arena_copy(arena, promise->log_token.data, promise->log_token.len, 1);
  struct staple_promise *promises = arena_alloc(arena, log->promise_count + 1, sizeof(*promises));
  if (added.keys == NULL || added.log_token.data == NULL || promises == NULL) {
    return STATUS_NO_MEMORY;
  }
  size_t at = 0;
  for (size_t i = 0; i < log->promise_count; i++) {
    bool before = head_id_compare(&log->promises[i].head, &added.head) <= 0;
    promises[before ? i : i + 1] = log->promises[i];
    at += before;
  }
  promises[at] = added;
  bool full = log->promise_count >= MOST_PROMISES;
  log->promises = full ? promises + 1 : promises;
  log->promise_count += !full;
  return STATUS_OK;
}

static bool is_news(const struct staple_log *log, const struct staple_promise *promise,
                    uint64_t tree_size, uint64_t now) {
  const struct staple_promise *known = find(log, promise);
  return promise->head.tree_size <= tree_size &&
         promise_horizon_includes(log, promise->timestamp, now) &&
         (known == NULL || (known->state == PROMISE_OPEN && promise->state != PROMISE_OPEN));
}

enum status promise_inherit(struct staple *staple, struct staple_log *log,
                            const struct staple *relative, uint64_t tree_size, uint64_t now) {
  const struct staple_log *theirs = staple_find_log(relative, &log->info);
  bool merged = false;
  enum status status = STATUS_OK;
  for (size_t i = 0; theirs != NULL && i < theirs->promise_count && status == STATUS_OK; i++) {
    const struct staple_promise *promise = &theirs->promises[i];
    if (hash_equal(&promise->chain_hash, &relative->id.chain) &&
        is_news(log, promise, tree_size, now)) {
      status = merged ? STATUS_OK : evidence_merge(&log->evidence, &theirs->evidence);
      merged = true;
      status = status == STATUS_OK ? promise_add(staple, log, promise) : status;
    }
  }
  return status == STATUS_NO_MEMORY ? status : STATUS_OK;
}

struct cuts {
  uint64_t *sizes;
  size_t count;
};

static void add_size_at(const struct staple_log *log, const struct head_id *head,
                        const struct search_key *key, struct cuts *cuts) {
  struct subtree_source subtree;
  if (evidence_subtree(&log->evidence, head, key, NULL, &subtree) != STATUS_OK) {
    return;
  }
  for (size_t i = 0; i < cuts->count; i++) {
    if (cuts->sizes[i] == subtree.size) {
      return;
    }
  }
  cuts->sizes[cuts->count++] = subtree.size;
}

/* The newest promises come first, as they are the likeliest to be advertised. */
static enum status sizes_owed(const struct staple_log *log, const struct search_key *key,
                              uint64_t position, struct arena *arena, struct cuts *cuts) {
  *cuts = (struct cuts){arena_alloc(arena, 2 * log->promise_count, sizeof(*cuts->sizes)), 0};
  if (cuts->sizes == NULL) {
    return STATUS_NO_MEMORY;
  }
  for (size_t i = log->promise_count; i > 0; i--) {
    const struct head_id *head = &log->promises[i - 1].head;
    if (head->tree_size <= position && log->promises[i - 1].state != PROMISE_BROKEN) {
      add_size_at(log, head, key, cuts);
      add_size_at(log, &(struct head_id){HEAD_STANDARD, head->tree_size + 1, 0}, key, cuts);
    }
  }
  return STATUS_OK;
}

static enum status make_request(const struct staple_log *log, const struct staple_promise *about,
                                uint64_t position, bool with_cuts, struct arena *arena,
                                struct evidence_request *request) {
  struct evidence_query *queries = arena_alloc(arena, about->key_count, sizeof(*queries));
  enum status status = queries == NULL ? STATUS_NO_MEMORY : STATUS_OK;
  for (size_t i = 0; i < about->key_count && status == STATUS_OK; i++) {
    struct cuts cuts;
    status = sizes_owed(log, &about->keys[i], position, arena, &cuts);
    queries[i].key = about->keys[i];
    if (with_cuts) {
      size_t share = MOST_CUTS / about->key_count;
      queries[i].cuts = cuts.sizes;
      queries[i].cut_count = cuts.count < share ? cuts.count : share;
    }
    for (size_t j = 0; j < cuts.count && !with_cuts; j++) {
      if (cuts.sizes[j] > queries[i].retained_size) {
        queries[i].retained_size = (uint32_t)cuts.sizes[j];
      }
    }
  }
  *request = (struct evidence_request){about->chain_hash, queries, about->key_count};
  return status;
}

enum status promise_refresh_request(const struct staple_log *log,
                                    const struct staple_promise *about, uint64_t position,
                                    struct arena *arena, struct evidence_request *request) {
  return make_request(log, about, position, true, arena, request);
}

enum status promise_submit_request(const struct staple_log *log, const struct staple_promise *about,
                                   struct arena *arena, struct evidence_request *request) {
  return make_request(log, about, UINT64_MAX, false, arena, request);
}

bool promise_strip_request(struct evidence_request *request) {
  struct evidence_query *queries = (struct evidence_query *)request->queries;
  bool stripped = false;
  for (size_t i = 0; i < request->count; i++) {
    stripped |= queries[i].cut_count > 0 || queries[i].retained_size > 0;
    queries[i].cut_count = 0;
    queries[i].retained_size = 0;
  }
  return stripped;
}

static bool tree_needed(void *context, uint64_t version, const struct head_id *provisional) {
  const struct staple_log *log = context;
  for (size_t i = 0; i < log->promise_count; i++) {
    const struct head_id *head = &log->promises[i].head;
    if (provisional != NULL ? head_id_compare(head, provisional) == 0
                            : head->tree_size == version) {
      return true;
    }
  }
  struct head_id entry = {HEAD_STANDARD, version + 1, 0};
  return offer_find(log, provisional != NULL ? provisional : &entry) != NULL;
}

/* The least position or size in a key's subtree that any proof can involve. */
static uint32_t subtree_floor(const struct staple_log *log, const struct search_key *key,
                              const struct hash *chain_hash) {
  uint32_t floor = UINT32_MAX;
  struct subtree_source subtree;
  for (size_t i = 0; i < log->offer_count; i++) {
    if (evidence_subtree(&log->evidence, &log->offers[i].head, key, chain_hash, &subtree) ==
            STATUS_OK &&
        subtree.position < floor) {
      floor = subtree.position;
    }
  }
  for (size_t i = 0; i < log->promise_count; i++) {
    if (evidence_subtree(&log->evidence, &log->promises[i].head, key, NULL, &subtree) ==
            STATUS_OK &&
        subtree.size < floor) {
      floor = subtree.size;
    }
  }
  return floor == UINT32_MAX ? 0 : floor;
}

/* Each renewal inherits its predecessor's nodes, which would otherwise pile up for ever. */
static enum status trim_subtrees(struct staple_log *log, const struct hash *chain_hash) {
  struct evidence *evidence = &log->evidence;
  struct evidence_subtree *trimmed =
      arena_copy(&evidence->arena, evidence->subtrees, evidence->subtree_count, sizeof(*trimmed));
  enum status status = trimmed == NULL ? STATUS_NO_MEMORY : STATUS_OK;
  for (size_t i = 0; i < evidence->subtree_count && status == STATUS_OK; i++) {
    uint32_t floor = subtree_floor(log, &trimmed[i].key, chain_hash);
    status =
        partial_log_trim(&evidence->subtrees[i].nodes, floor, &evidence->arena, &trimmed[i].nodes);
  }
  if (status == STATUS_OK) {
    evidence->subtrees = trimmed;
  }
  return status;
}

enum status promise_prune(const struct staple *staple, struct staple_log *log, uint64_t now) {
  while (log->promise_count > 0 && !promise_horizon_includes(log, log->promises->timestamp, now)) {
    log->promises++;
    log->promise_count--;
  }
  struct evidence_filter filter = {.keep_tree = tree_needed, .context = log};
  for (size_t i = 0; i < log->evidence.entry_count; i++) {
    const struct placed_entry *placed = &log->evidence.entries[i];
    filter.oldest_size = placed->position + 1;
    if (promise_horizon_includes(log, placed->entry.timestamp, now)) {
      break;
    }
  }
  enum status status = trim_subtrees(log, &staple->id.chain);
  return status != STATUS_OK ? status : evidence_prune(&log->evidence, &filter);
}
