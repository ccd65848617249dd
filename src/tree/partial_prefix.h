/* A prefix tree in memory, whole or with opaque nodes where proofs showed no more. Nodes live in
 * arenas and never change: every operation returns a new root, and older versions stay valid. */
#ifndef VITRINE_TREE_PARTIAL_PREFIX_H
#define VITRINE_TREE_PARTIAL_PREFIX_H

#include "tree/prefix_tree.h"

/* NULL is the empty tree, and an empty child. */
struct partial_prefix {
  enum prefix_kind kind;
  struct hash value;
  union {
    const struct prefix_leaf *leaf; /* apart, as nearly all nodes are parents */
    const struct partial_prefix *children[2];
  };
};

static inline struct hash partial_prefix_value(const struct partial_prefix *node) {
  return node == NULL ? (struct hash){{0}} : node->value;
}

/* With its leaf, but sharing its children. NULL if memory runs out. */
MUST_CHECK struct partial_prefix *partial_prefix_copy_node(const struct partial_prefix *node,
                                                           struct arena *arena);

/* STATUS_NOT_INCLUDED if the tree shows the path to be absent, STATUS_MISSING_NODE if it cannot
 * tell. */
MUST_CHECK enum status partial_prefix_find(const struct partial_prefix *tree,
                                           const struct hash *path, struct hash *commitment);

/* Adds or replaces a leaf; the new version shares nodes with the old. STATUS_MISSING_NODE if its
 * place is opaque, STATUS_TOO_LARGE if it would lie deeper than PREFIX_DEEPEST. */
MUST_CHECK enum status partial_prefix_put(const struct partial_prefix **tree,
                                          const struct prefix_leaf *leaf, struct arena *arena);

/* A copy in the arena of all that two views of one tree show. STATUS_FORK if their roots differ. */
MUST_CHECK enum status partial_prefix_merge(const struct partial_prefix *a,
                                            const struct partial_prefix *b, struct arena *arena,
                                            const struct partial_prefix **merged);

/* Borrows `tree`. */
struct prefix_source partial_prefix_source(const struct partial_prefix *tree);

/* For stored state, not a protocol message. Reading recomputes every value. */
void partial_prefix_read(struct reader *r, const struct partial_prefix **tree);
void partial_prefix_write(struct writer *w, const struct partial_prefix *tree);

#endif
