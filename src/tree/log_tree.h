/* The append-only, left-balanced tree that holds a log's entries and each Certificate Subtree (KT
 * sections 3.2 and 12.1), and its one kind of proof. */
#ifndef VITRINE_TREE_LOG_TREE_H
#define VITRINE_TREE_LOG_TREE_H

#include "base/wire.h"

enum {
  LOG_TREE_LEVELS = 64
};

/* The balanced subtree over leaves [index << level, (index + 1) << level). Its value never changes
 * as the tree grows. */
struct node_id {
  unsigned level;
  uint64_t index;
};

/* Gives a node's value, or STATUS_MISSING_NODE. */
struct node_source {
  enum status (*get)(void *context, struct node_id id, struct hash *value);
  void *context;
};

/* Receives nodes, children before their parent. */
struct node_sink {
  enum status (*put)(void *context, struct node_id id, const struct hash *value);
  void *context;
};

/* A leaf of a log's own tree. */
struct log_entry {
  uint64_t timestamp;
  struct hash prefix_root;
};

struct hash log_entry_hash(const struct log_entry *entry);
/* The parent of two balanced subtrees of `child_level`. */
struct hash log_tree_parent(unsigned child_level, const struct hash *left,
                            const struct hash *right);

/* All that a verifier retains of a tree: one head for each bit of the size, left to right.
 * Zero-initialised, it is the empty tree. */
struct full_subtrees {
  uint64_t size;
  struct hash heads[LOG_TREE_LEVELS];
};

static inline size_t full_subtrees_count(uint64_t size) {
  return (size_t)__builtin_popcountll(size);
}

/* Lists the full subtrees of a tree of `size`, left to right, and returns their number. */
size_t full_subtrees_ids(uint64_t size, struct node_id ids[LOG_TREE_LEVELS]);
MUST_CHECK enum status full_subtrees_load(const struct node_source *source, uint64_t size,
                                          struct full_subtrees *tree);
/* Zeros for the empty tree. */
struct hash full_subtrees_root(const struct full_subtrees *tree);
/* `sink`, which may be NULL, receives the leaf and each node that it completes. */
MUST_CHECK enum status full_subtrees_append(struct full_subtrees *tree, const struct hash *leaf,
                                            const struct node_sink *sink);
/* As uint64 size and then the heads: for stored state, not a protocol message. */
void full_subtrees_read(struct reader *r, struct full_subtrees *tree);
void full_subtrees_write(struct writer *w, const struct full_subtrees *tree);

struct inclusion_proof {
  const struct hash *elements;
  size_t count;
};

void inclusion_proof_read(struct reader *r, struct inclusion_proof *proof);
void inclusion_proof_write(struct writer *w, const struct inclusion_proof *proof);

/* What a proof shows. Prover and verifier must agree on all of it. */
struct log_query {
  uint64_t size;
  const uint64_t *leaves; /* positions to prove, strictly ascending and below `size` */
  size_t leaf_count;
  uint64_t retained_size; /* the verifier holds this tree's full subtrees; at most `size` */
  const uint64_t *cuts;   /* other sizes whose roots must be computable, in any order */
  size_t cut_count;
};

/* A query that breaks the rules above is STATUS_BAD_PROOF_SHAPE, in both directions. */
MUST_CHECK enum status log_tree_prove(const struct log_query *query,
                                      const struct node_source *source, struct arena *arena,
                                      struct inclusion_proof *proof);

/* What the verifier brings to a proof, and where the optional results go. */
struct log_verifier {
  const struct hash *leaf_values;       /* one for each of the query's leaves */
  const struct full_subtrees *retained; /* may be NULL if retained_size is 0 */
  struct full_subtrees *at_cuts;        /* one for each cut, none above the size; or NULL */
  const struct node_sink *sink;         /* receives every node that is met; or NULL */
};

/* Computes the tree that the proof describes, which means nothing until the caller has
 * authenticated its root. STATUS_INCONSISTENT if it contradicts the retained tree. `tree` may not
 * be the retained one. */
MUST_CHECK enum status log_tree_evaluate(const struct log_query *query,
                                         const struct inclusion_proof *proof,
                                         const struct log_verifier *verifier,
                                         struct full_subtrees *tree);

#endif
