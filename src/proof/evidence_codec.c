/* Evidence as the staple file stores it: its arrays in turn, each behind a uint32 count. */
#include "proof/evidence_order.h"

enum {
  SHORTEST_HEAD = 105,
  SHORTEST_ENTRY = 48,
  SHORTEST_TREE = 3,
  SHORTEST_STATE = 41,
  SHORTEST_SUBTREE = 6,
};

static void require_ascending(struct reader *r, const void *array, size_t count, size_t size,
                              evidence_order order) {
  const uint8_t *items = array;
  for (size_t i = 1; i < count && reader_ok(r); i++) {
    reader_require(r, order(items + (i - 1) * size, items + i * size) < 0, "out of order");
  }
}

static void read_log(struct reader *r, struct evidence *evidence) {
  reader_field(r, "heads");
  struct signed_head *heads =
      read_array(r, 4, SHORTEST_HEAD, sizeof(*heads), &evidence->head_count);
  for (size_t i = 0; i < evidence->head_count; i++) {
    signed_head_read(r, &heads[i]);
  }
  require_ascending(r, heads, evidence->head_count, sizeof(*heads), order_heads);
  evidence->heads = heads;

  reader_field(r, "entries");
  struct placed_entry *entries =
      read_array(r, 4, SHORTEST_ENTRY, sizeof(*entries), &evidence->entry_count);
  for (size_t i = 0; i < evidence->entry_count; i++) {
    entries[i].position = read_u64(r);
    entries[i].entry.timestamp = read_u64(r);
    entries[i].entry.prefix_root = read_hash(r);
  }
  require_ascending(r, entries, evidence->entry_count, sizeof(*entries), order_entries);
  evidence->entries = entries;

  reader_field(r, "log nodes");
  partial_log_read(r, &evidence->nodes);
}

static void read_trees(struct reader *r, struct evidence *evidence) {
  reader_field(r, "prefix trees");
  struct evidence_tree *trees =
      read_array(r, 4, SHORTEST_TREE, sizeof(*trees), &evidence->tree_count);
  for (size_t i = 0; i < evidence->tree_count; i++) {
    partial_prefix_read(r, &trees[i].root);
    reader_require(r, trees[i].root != NULL, "empty");
  }
  require_ascending(r, trees, evidence->tree_count, sizeof(*trees), order_trees);
  evidence->trees = trees;
}

static void read_subtrees(struct reader *r, struct evidence *evidence) {
  reader_field(r, "subtree states");
  struct evidence_state *states =
      read_array(r, 4, SHORTEST_STATE, sizeof(*states), &evidence->state_count);
  for (size_t i = 0; i < evidence->state_count; i++) {
    domain_certificates_read(r, &states[i].state);
    states[i].commitment = domain_certificates_commitment(&states[i].state);
  }
  require_ascending(r, states, evidence->state_count, sizeof(*states), order_states);
  evidence->states = states;

  reader_field(r, "subtrees");
  struct evidence_subtree *subtrees =
      read_array(r, 4, SHORTEST_SUBTREE, sizeof(*subtrees), &evidence->subtree_count);
  for (size_t i = 0; i < evidence->subtree_count; i++) {
    search_key_read(r, &subtrees[i].key);
    partial_log_read(r, &subtrees[i].nodes);
  }
  require_ascending(r, subtrees, evidence->subtree_count, sizeof(*subtrees), order_subtrees);
  evidence->subtrees = subtrees;
}

void evidence_read(struct reader *r, struct evidence *evidence) {
  struct arena *callers = r->arena;
  *evidence = (struct evidence){0};
  r->arena = &evidence->arena;
  read_log(r, evidence);
  read_trees(r, evidence);
  read_subtrees(r, evidence);
  r->arena = callers;
  if (!reader_ok(r)) {
    evidence_free(evidence);
  }
}

void evidence_write(struct writer *w, const struct evidence *evidence) {
  write_u32(w, evidence->head_count);
  for (size_t i = 0; i < evidence->head_count; i++) {
    signed_head_write(w, &evidence->heads[i]);
  }
  write_u32(w, evidence->entry_count);
  for (size_t i = 0; i < evidence->entry_count; i++) {
    write_u64(w, evidence->entries[i].position);
    write_u64(w, evidence->entries[i].entry.timestamp);
    write_hash(w, &evidence->entries[i].entry.prefix_root);
  }
  partial_log_write(w, &evidence->nodes);
  write_u32(w, evidence->tree_count);
  for (size_t i = 0; i < evidence->tree_count; i++) {
    partial_prefix_write(w, evidence->trees[i].root);
  }
  write_u32(w, evidence->state_count);
  for (size_t i = 0; i < evidence->state_count; i++) {
    domain_certificates_write(w, &evidence->states[i].state);
  }
  write_u32(w, evidence->subtree_count);
  for (size_t i = 0; i < evidence->subtree_count; i++) {
    search_key_write(w, &evidence->subtrees[i].key);
    partial_log_write(w, &evidence->subtrees[i].nodes);
  }
}
