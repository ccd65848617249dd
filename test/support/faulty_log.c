/* The faulty log's trees. Arrays are copied whenever they change, so that copies of a log share. */
#include "support/faulty_log.h"

#include <stdlib.h>

#include <openssl/evp.h>

#include "base/clock.h"
#include "support/must.h"

/* A copy of an array, with room for one more element. */
static void *extended(struct arena *arena, const void *array, size_t count, size_t size) {
  uint8_t *copy = must_have(arena_alloc(arena, count + 1, size));
  if (count > 0) {
    memcpy(copy, array, count * size);
  }
  return copy;
}

static void append_leaf(struct arena *arena, struct partial_log *leaves, struct hash value) {
  struct log_node *nodes = extended(arena, leaves->nodes, leaves->count, sizeof(*nodes));
  nodes[leaves->count] = (struct log_node){{0, leaves->count}, value};
  *leaves = (struct partial_log){nodes, leaves->count + 1};
}

static struct hash root_of(const struct partial_log *leaves) {
  struct node_source source = partial_log_source(leaves);
  struct full_subtrees tree;
  must(full_subtrees_load(&source, leaves->count, &tree));
  return full_subtrees_root(&tree);
}

struct faulty_log faulty_log_new(uint16_t id, uint64_t max_behind) {
  struct faulty_log log = {.arena = must_have(calloc(1, sizeof(*log.arena)))};
  struct writer key = {0};
  must(suite_generate_key(SUITE_ED25519, &log.key, NULL));
  must(suite_export_public_key(log.key, &key, NULL));
  struct log_info info = {
      .id = id,
      .url = must_have(arena_printf(log.arena, "http://log%u.test", id)),
      .suite = SUITE_ED25519,
      .public_key = span_of(must_have(arena_copy(log.arena, key.data, key.len, 1)), key.len),
      .max_ahead = MINUTE_MS,
      .max_behind = max_behind,
  };
  log.info = must_have(arena_copy(log.arena, &info, 1, sizeof(info)));
  writer_free(&key);
  return log;
}

void faulty_log_free(struct faulty_log *log) {
  EVP_PKEY_free(log->key);
  arena_free(log->arena);
  free(log->arena);
}

static void sign_standard(struct faulty_log *log) {
  log->standard =
      (struct signed_head){{HEAD_STANDARD, faulty_log_size(log)}, root_of(&log->leaves)};
  must(signed_head_sign(log->info, log->key, &log->standard, NULL));
  log->latest = log->standard;
}

static void sign_provisional(struct faulty_log *log) {
  if (faulty_log_size(log) == 0) {
    return;
  }
  uint32_t counter = log->latest.id.type == HEAD_PROVISIONAL ? log->latest.id.counter + 1 : 0;
  log->latest = (struct signed_head){{HEAD_PROVISIONAL, faulty_log_size(log), counter},
                                     log->standard.root,
                                     partial_prefix_value(log->pending.tree)};
  must(signed_head_sign(log->info, log->key, &log->latest, NULL));
}

static size_t find_subtree(const struct faulty_version *version, const struct search_key *key) {
  size_t i = 0;
  while (i < version->count && search_key_compare(&version->subtrees[i].key, key) != 0) {
    i++;
  }
  return i;
}

static void put_subtree(struct faulty_log *log, const struct faulty_subtree *subtree) {
  struct faulty_version *pending = &log->pending;
  size_t place = find_subtree(pending, &subtree->key);
  struct faulty_subtree *subtrees =
      extended(log->arena, pending->subtrees, pending->count, sizeof(*subtrees));
  subtrees[place] = *subtree;
  pending->subtrees = subtrees;
  pending->count += place == pending->count;
  struct domain_certificates state = {root_of(&subtree->leaves), (uint32_t)subtree->leaves.count,
                                      subtree->exclusions};
  struct prefix_leaf leaf = {search_key_path(&subtree->key),
                             domain_certificates_commitment(&state)};
  must(partial_prefix_put(&pending->tree, &leaf, log->arena));
}

void faulty_log_add(struct faulty_log *log, const struct hash *chain_hash,
                    const struct certificate_names *names) {
  for (size_t i = 0; i < names->count; i++) {
    struct faulty_subtree subtree = {names->names[i].key};
    size_t place = find_subtree(&log->pending, &subtree.key);
    if (place < log->pending.count) {
      subtree = log->pending.subtrees[place];
    }
    append_leaf(log->arena, &subtree.leaves, *chain_hash);
    put_subtree(log, &subtree);
  }
  sign_provisional(log);
}

/* Chains must be revoked in the order in which they were added. */
void faulty_log_revoke(struct faulty_log *log, const struct hash *chain_hash) {
  for (size_t i = 0; i < log->pending.count; i++) {
    struct faulty_subtree subtree = log->pending.subtrees[i];
    struct exclusions *exclusions = &subtree.exclusions;
    uint64_t position = 0;
    if (partial_log_find_leaf(&subtree.leaves, chain_hash, subtree.leaves.count, &position)) {
      uint32_t *invalid =
          extended(log->arena, exclusions->invalid, exclusions->invalid_count, sizeof(*invalid));
      invalid[exclusions->invalid_count++] = (uint32_t)position;
      exclusions->invalid = invalid;
      put_subtree(log, &subtree);
    }
  }
  sign_provisional(log);
}

static struct log_entry entry_of(const struct faulty_version *version) {
  return (struct log_entry){version->timestamp, partial_prefix_value(version->tree)};
}

void faulty_log_sequence(struct faulty_log *log, uint64_t timestamp) {
  size_t size = faulty_log_size(log);
  struct faulty_version *entries = extended(log->arena, log->entries, size, sizeof(*entries));
  entries[size] = log->pending;
  entries[size].timestamp = timestamp;
  log->entries = entries;
  struct log_entry entry = entry_of(&entries[size]);
  append_leaf(log->arena, &log->leaves, log_entry_hash(&entry));
  sign_standard(log);
}

static void forget_revocations(struct faulty_log *log) {
  for (size_t i = 0; i < log->pending.count; i++) {
    struct faulty_subtree subtree = log->pending.subtrees[i];
    subtree.exclusions = (struct exclusions){0};
    put_subtree(log, &subtree);
  }
}

void faulty_log_commit(struct faulty_log *log, enum log_fault fault) {
  const struct faulty_version *rightmost = &log->entries[faulty_log_size(log) - 1];
  switch (fault) {
  case FAULT_FORK:
    log->leaves.count--;
    faulty_log_sequence(log, rightmost->timestamp + 1);
    break;
  case FAULT_ROLLBACK:
    log->leaves.count--;
    log->pending = rightmost[-1];
    sign_standard(log);
    break;
  case FAULT_DROP_PROVISIONAL:
    log->pending = *rightmost;
    log->latest = log->standard;
    break;
  case FAULT_UNREVOKE:
    forget_revocations(log);
    break;
  }
}

static const struct faulty_version *version_at(const struct faulty_log *log, uint64_t version) {
  if (version == faulty_log_size(log)) {
    return &log->pending;
  }
  return version < faulty_log_size(log) ? &log->entries[version] : NULL;
}

static enum status get_entry(void *context, uint64_t position, struct log_entry *entry) {
  const struct faulty_log *log = context;
  if (position >= faulty_log_size(log)) {
    return STATUS_MISSING_NODE;
  }
  *entry = entry_of(&log->entries[position]);
  return STATUS_OK;
}

static enum status get_prefix_tree(void *context, uint64_t number, struct prefix_source *tree) {
  const struct faulty_version *version = version_at(context, number);
  if (version == NULL) {
    return STATUS_MISSING_NODE;
  }
  *tree = partial_prefix_source(version->tree);
  return STATUS_OK;
}

static enum status get_subtree(void *context, uint64_t number, const struct search_key *key,
                               const struct hash *chain_hash, struct subtree_source *source) {
  const struct faulty_version *version = version_at(context, number);
  if (version == NULL || find_subtree(version, key) == version->count) {
    return STATUS_NOT_INCLUDED;
  }
  const struct faulty_subtree *subtree = &version->subtrees[find_subtree(version, key)];
  uint64_t position = 0;
  if (chain_hash != NULL &&
      !partial_log_find_leaf(&subtree->leaves, chain_hash, subtree->leaves.count, &position)) {
    return STATUS_NOT_INCLUDED;
  }
  *source = (struct subtree_source){(uint32_t)subtree->leaves.count, subtree->exclusions,
                                    (uint32_t)position, partial_log_source(&subtree->leaves)};
  return STATUS_OK;
}

struct proof_source faulty_log_source(const struct faulty_log *log) {
  void *context = (void *)log;
  return (struct proof_source){{partial_log_source(&log->leaves), get_entry, context},
                               get_prefix_tree,
                               get_subtree,
                               context};
}
