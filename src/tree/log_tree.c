/* Hashing in the log tree, and its full subtrees. */
#include "tree/log_tree.h"

struct hash log_entry_hash(const struct log_entry *entry) {
  uint8_t timestamp[sizeof(uint64_t)];
  store_be(timestamp, sizeof(timestamp), entry->timestamp);
  return hash_concat(
      (struct span[]){span_of(timestamp, sizeof(timestamp)), hash_span(&entry->prefix_root)}, 2);
}

/* Each child is tagged: 0 for a leaf, 1 for a parent. */
static struct hash join(bool left_is_parent, const struct hash *left, bool right_is_parent,
                        const struct hash *right) {
  uint8_t input[2 * (1 + HASH_SIZE)];
  input[0] = left_is_parent;
  memcpy(input + 1, left->bytes, HASH_SIZE);
  input[1 + HASH_SIZE] = right_is_parent;
  memcpy(input + 2 + HASH_SIZE, right->bytes, HASH_SIZE);
  return hash_of(span_of(input, sizeof(input)));
}

struct hash log_tree_parent(unsigned child_level, const struct hash *left,
                            const struct hash *right) {
  return join(child_level > 0, left, child_level > 0, right);
}

size_t full_subtrees_ids(uint64_t size, struct node_id ids[LOG_TREE_LEVELS]) {
  size_t count = 0;
  for (uint64_t start = 0; start < size; count++) {
    unsigned level = LOG_TREE_LEVELS - 1 - (unsigned)__builtin_clzll(size - start);
    ids[count] = (struct node_id){level, start >> level};
    start += UINT64_C(1) << level;
  }
  return count;
}

enum status full_subtrees_load(const struct node_source *source, uint64_t size,
                               struct full_subtrees *tree) {
  struct node_id ids[LOG_TREE_LEVELS];
  size_t count = full_subtrees_ids(size, ids);
  enum status status = STATUS_OK;
  tree->size = size;
  for (size_t i = 0; i < count && status == STATUS_OK; i++) {
    status = source->get(source->context, ids[i], &tree->heads[i]);
  }
  return status;
}

struct hash full_subtrees_root(const struct full_subtrees *tree) {
  size_t count = full_subtrees_count(tree->size);
  if (count == 0) {
    return (struct hash){{0}};
  }
  struct hash root = tree->heads[count - 1];
  bool root_is_parent = tree->size % 2 == 0;
  for (size_t i = count - 1; i > 0; i--) {
    root = join(true, &tree->heads[i - 1], root_is_parent, &root);
    root_is_parent = true;
  }
  return root;
}

enum status full_subtrees_append(struct full_subtrees *tree, const struct hash *leaf,
                                 const struct node_sink *sink) {
  if (tree->size == UINT64_MAX) {
    return STATUS_TOO_LARGE;
  }
  size_t count = full_subtrees_count(tree->size);
  struct hash value = *leaf;
  for (struct node_id id = {0, tree->size};; id = (struct node_id){id.level + 1, id.index / 2}) {
    enum status status = sink == NULL ? STATUS_OK : sink->put(sink->context, id, &value);
    if (status != STATUS_OK) {
      return status;
    }
    if (id.index % 2 == 0) {
      break;
    }
    value = log_tree_parent(id.level, &tree->heads[--count], &value);
  }
  tree->heads[count] = value;
  tree->size++;
  return STATUS_OK;
}

void full_subtrees_read(struct reader *r, struct full_subtrees *tree) {
  tree->size = read_u64(r);
  for (size_t i = 0; i < full_subtrees_count(tree->size); i++) {
    tree->heads[i] = read_hash(r);
  }
}

void full_subtrees_write(struct writer *w, const struct full_subtrees *tree) {
  write_u64(w, tree->size);
  write_bytes(w, span_of(tree->heads, full_subtrees_count(tree->size) * HASH_SIZE));
}
